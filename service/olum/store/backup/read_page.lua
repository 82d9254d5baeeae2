#!lua flags=no-writes
-- Some entries of a staging key. As a script, its reply has one shape under every server and protocol version.
-- KEYS: the key. ARGV: its type, a cursor (0 at first), about how many entries.
-- Out: { the next cursor (0 at the end), values }. A hash gives field and value in turn, a zset member and score,
--      and a stream the id and the one value of each entry.
local key, kind, cursor, count = KEYS[1], ARGV[1], ARGV[2], ARGV[3]
if kind == "hash" then return redis.call("HSCAN", key, cursor, "COUNT", count) end
if kind == "stream" then
  local entries, values = redis.call("XRANGE", key, "(" .. cursor, "+", "COUNT", count), {}
  for i, entry in ipairs(entries) do values[2 * i - 1], values[2 * i] = entry[1], entry[2][2] end
  return { #entries == tonumber(count) and entries[#entries][1] or 0, values }
end

local after = cursor + count
local values = kind == "list" and redis.call("LRANGE", key, cursor, after - 1)
  or redis.call("ZRANGE", key, cursor, after - 1, "WITHSCORES")
return { after < size(key) and after or 0, values }
