-- Undoes the taking of a message that was not started, unless kombu has restored it already.
-- In: KEYS, kombu's hash and index; ARGV, the source's base, the tenant, the tag and the entry.
if redis.call("HDEL", KEYS[1], ARGV[3]) == 1 then
  redis.call("ZREM", KEYS[2], ARGV[3])
  redis.call("LPUSH", line_key(ARGV[1], ARGV[2]), ARGV[4])
  note_head(ARGV[1], ARGV[2])
end
