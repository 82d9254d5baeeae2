#!lua flags=allow-oom
-- Copies a pool, at one instant, to keys that expire. It checks for room itself, to say how much it needs.
-- KEYS: the pool's, the `pool` hash first, then a staging key for each. ARGV: the newest format, seconds to expiry.
-- Out: { "copied", Unix seconds, each part's size... },
--      or { "unknown_pool" }, { "newer_format", format }, { "no_room", bytes needed, bytes free }.
local parts = #KEYS / 2

local format = tonumber(redis.call("HGET", KEYS[1], "format"))
if not format then return { "unknown_pool" } end
if format > tonumber(ARGV[1]) then return { "newer_format", format } end

-- A copy past `maxmemory` would make Redis refuse the service's writes, or evict. An ACL may deny the question.
local memory = redis.pcall("INFO", "memory")
local limit = type(memory) == "string" and tonumber(memory:match("\nmaxmemory:(%d+)")) or 0
if limit > 0 then
  local needed, free = 0, limit - memory:match("\nused_memory:(%d+)")
  for i = 1, parts do needed = needed + (tonumber(redis.pcall("MEMORY", "USAGE", KEYS[i], "SAMPLES", 100)) or 0) end
  if needed > free then return { "no_room", needed, math.max(free, 0) } end
end

for i = 1, parts do
  redis.call("COPY", KEYS[i], KEYS[parts + i])
  redis.call("EXPIRE", KEYS[parts + i], ARGV[2])
end
local reply = { "copied", tonumber(redis.call("TIME")[1]) }
for i = 1, parts do reply[2 + i] = size(KEYS[i]) end
return reply
