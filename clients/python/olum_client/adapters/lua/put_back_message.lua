-- Undoes the taking of a message that was not started, unless kombu has restored it already.
-- In: KEYS, kombu's hash and index; ARGV from the third, the tenant and the entry.
local tenant, entry = ARGV[3], ARGV[4]
if redis.call("HDEL", KEYS[1], tag_of(entry)) == 1 then
  redis.call("ZREM", KEYS[2], tag_of(entry))
  put_back(tenant, entry)
  note_head(base, tenant)
end
