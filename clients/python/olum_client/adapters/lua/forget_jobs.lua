-- Drops some of the index of an RQ queue. No job is touched.
-- In: ARGV[1], the queue's base. Out: how many entries were dropped, which is 0 once none are left.
local AT_ONCE = 1000
local base, dropped = ARGV[1], 0
for _, tenant in ipairs(redis.call("HRANDFIELD", key_of(base, "heads"), AT_ONCE)) do
  for _, entry in ipairs(dropped < AT_ONCE and redis.call("RPOP", line_key(base, tenant), AT_ONCE) or {}) do
    redis.call("HDEL", key_of(base, "known"), (select(2, split(entry))))
    dropped = dropped + 1
  end
  note_head(base, tenant)
end
return dropped
