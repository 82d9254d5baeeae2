-- Does what the other scripts need to: use a command of Redis 6.2, and read and write keys that it has not declared.
-- In: ARGV[1], the base of a source that no queue has.
redis.call("HRANDFIELD", key_of(ARGV[1], "heads"))
return redis.call("DEL", line_key(ARGV[1], ""), count_key(ARGV[1]))
