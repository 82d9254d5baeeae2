-- Deletes the lines of some tenants, or those of their messages that wait in `delayed`.
-- In: ARGV from the third, "lines" and tenants; or "delayed", a cursor, and a tenant unless it is for all.
-- Out: how many were deleted, and the next cursor.
local deleted = 0
if ARGV[3] == "lines" then
  for i = 4, #ARGV do
    deleted = deleted + redis.call("LLEN", line_key(base, ARGV[i]))
    redis.call("UNLINK", line_key(base, ARGV[i]))
    redis.call("HDEL", key_of(base, "ahead"), ARGV[i])
    note_head(base, ARGV[i])
  end
  count(-deleted)
  return { deleted, "0" }
end

local page = redis.call("ZSCAN", key_of(base, "delayed"), ARGV[4], "COUNT", 500)
for i = 1, #page[2], 2 do
  local digest = redis.sha1hex(page[2][i])
  if not ARGV[5] or redis.call("HGET", key_of(base, "delayed_for"), digest) == ARGV[5] then
    deleted = deleted + redis.call("ZREM", key_of(base, "delayed"), page[2][i])
    redis.call("HDEL", key_of(base, "delayed_for"), digest)
  end
end
return { deleted, page[1] }
