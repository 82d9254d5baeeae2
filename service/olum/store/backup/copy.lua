#!lua flags=allow-oom
-- One step in copying a pool to keys that expire. The copy is the pool as it is at the last step.
-- KEYS: the pool's, the `pool` hash first, then a staging key for each.
-- ARGV: the newest format, the backup's run, seconds to expiry, seconds of the lease, entries a step, the part and
--       cursor that the last step gave (0 and 0 at first), and the caller's time for a server that does not tell.
-- Out: { "more", part, cursor } or { "copied", Unix seconds, each part's size... };
--      or { "lost" }, { "unknown_pool" }, { "newer_format", format }, { "no_room", bytes needed, bytes free }.
--
-- Steps scan the hashes and sorted sets. Meanwhile the pool holds a lease, under which `storage.commit` repeats its
-- writes on the copy. So each entry of the copy is always current, and the copy is whole if it has as many.
-- Lists and streams are left to the last step, as COPY takes them in blocks.
local parts, newest, run, keep = #KEYS / 2, tonumber(ARGV[1]), ARGV[2], tonumber(ARGV[3])
local left, part, cursor = tonumber(ARGV[5]), tonumber(ARGV[6]), ARGV[7]
local is_first, now = part == 0, tonumber(redis.pcall("TIME")[1] or ARGV[8])

local format = tonumber(redis.call("HGET", KEYS[1], "format"))
if not format then return { "unknown_pool" } end
if format > newest then return { "newer_format", format } end

-- A copy past `maxmemory` would make Redis refuse the service's writes, or evict. An ACL may deny the question.
local memory = redis.pcall("INFO", "memory")
local limit = type(memory) == "string" and tonumber(memory:match("\nmaxmemory:(%d+)")) or 0
local free = limit > 0 and limit - memory:match("\nused_memory:(%d+)")
if free and (is_first or free < 0) then
  local needed = 0
  for i = 1, parts do needed = needed + (tonumber(redis.pcall("MEMORY", "USAGE", KEYS[i], "SAMPLES", 100)) or 0) end
  if needed > free then return { "no_room", needed, math.max(free, 0) } end
end

if is_first then
  redis.call("UNLINK", unpack(KEYS, parts + 1)) -- of an earlier attempt
  part = 2
elseif not set_lease(KEYS[1], run, nil) then -- a write was missed, or this is another pool of the same name
  return { "lost" }
end

-- An older release does not mirror, so its pools are copied at once.
local function is_scanned(i)
  local kind = redis.call("TYPE", KEYS[i]).ok
  return i > 1 and format == newest and kind ~= "list" and kind ~= "stream"
end

local function copy_some(live, staged)
  local is_hash = redis.call("TYPE", live).ok == "hash"
  local values
  cursor, values = unpack(redis.call(is_hash and "HSCAN" or "ZSCAN", live, cursor, "COUNT", math.min(left, 500)))
  for i = 1, is_hash and 0 or #values, 2 do values[i], values[i + 1] = values[i + 1], values[i] end
  for from = 1, #values, 2000 do
    redis.call(is_hash and "HSET" or "ZADD", staged, unpack(values, from, math.min(from + 1999, #values)))
  end
  redis.call("EXPIRE", staged, keep)
  left = left - math.max(1, #values / 2)
end

while part <= parts and left > 0 do
  if is_scanned(part) then copy_some(KEYS[part], KEYS[parts + part]) end
  if cursor == "0" then part = part + 1 end
end

if part <= parts then
  for i = 1, parts do redis.call("EXPIRE", KEYS[parts + i], keep) end
  set_lease(KEYS[1], run, { ends = now + ARGV[4], keep = keep })
  return { "more", part, cursor }
end

local reply = { "copied", now }
for i = 1, parts do
  if not is_scanned(i) then redis.call("COPY", KEYS[i], KEYS[parts + i], "REPLACE") end
  redis.call("EXPIRE", KEYS[parts + i], keep)
  -- A key may have been evicted, and a cursor means nothing to another server.
  if size(KEYS[parts + i]) ~= size(KEYS[i]) then return { "lost" } end
  if i == 1 then redis.call("HDEL", KEYS[parts + 1], "backups") end
  reply[2 + i] = size(KEYS[parts + i])
end
return reply
