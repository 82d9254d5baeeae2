#!lua flags=allow-oom
-- Copies a pool, as it is at one instant, to keys that expire. Call it until it stops answering "more".
-- KEYS: the pool's, the `pool` hash first, then a staging key for each.
-- ARGV: the newest format, seconds to expiry, the number of this call from 1, the position in KEYS of the log.
-- Out: { "more" } or { "copied", Unix seconds, each part's size... };
--      or { "unknown_pool" }, { "newer_format", format }, { "no_room", bytes needed, bytes free }.
--
-- COPY holds up the server for as long as it takes. The log, a sorted set that grows at its end and is trimmed at its
-- start, is the slowest part to copy, so it is followed in short steps and only brought level at the instant.
local STEP, MOST_CALLS = 2000, 5000
local parts, lease, call, log = #KEYS / 2, ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
local live, staged = KEYS[log], KEYS[parts + log]

local format = tonumber(redis.call("HGET", KEYS[1], "format"))
if not format then return { "unknown_pool" } end
if format > tonumber(ARGV[1]) then return { "newer_format", format } end

-- A copy past `maxmemory` would make Redis refuse the service's writes, or evict. An ACL may deny the question.
local memory = call == 1 and redis.pcall("INFO", "memory")
local limit = type(memory) == "string" and tonumber(memory:match("\nmaxmemory:(%d+)")) or 0
if limit > 0 then
  local needed, free = 0, limit - memory:match("\nused_memory:(%d+)")
  for i = 1, parts do needed = needed + (tonumber(redis.pcall("MEMORY", "USAGE", KEYS[i], "SAMPLES", 100)) or 0) end
  if needed > free then return { "no_room", needed, math.max(free, 0) } end
end

-- The rank in `key` of an entry of `other`, if it is there with the same score.
local function rank_in(key, other, rank)
  local member, score = unpack(redis.call("ZRANGE", other, rank, rank, "WITHSCORES"))
  return member and redis.call("ZSCORE", key, member) == score and redis.call("ZRANK", key, member)
end

local from = (rank_in(live, staged, -1) or -1) + 1
if from == 0 then redis.call("UNLINK", staged) end
local values = redis.call("ZRANGE", live, from, from + STEP - 1, "WITHSCORES")
for i = 1, #values, 2 do values[i], values[i + 1] = values[i + 1], values[i] end
if #values > 0 then redis.call("ZADD", staged, unpack(values)) end
redis.call("EXPIRE", staged, lease)
local forgotten = rank_in(staged, live, 0)
if forgotten and forgotten > 0 then redis.call("ZREMRANGEBYRANK", staged, 0, forgotten - 1) end
if from + STEP < size(live) and call < MOST_CALLS then return { "more" } end

-- The log is not level if it outran the steps, or if a clock that was set back put entries in its middle.
local level = forgotten and size(staged) == size(live)
local reply = { "copied", tonumber(redis.call("TIME")[1]) }
for i = 1, parts do
  if i ~= log or not level then redis.call("COPY", KEYS[i], KEYS[parts + i], "REPLACE") end
  redis.call("EXPIRE", KEYS[parts + i], lease)
  reply[2 + i] = size(KEYS[i])
end
return reply
