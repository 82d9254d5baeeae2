-- What waits in each source.
-- In: KEYS, the sources; ARGV, the most tenants of a source that are listed, the worker's time, the prefix of RQ's
--     jobs' keys, and then each source's base.
-- Out: for each, how many of its tasks are in no line yet, how many lines it has, their heads unless too many, and how
--      many delayed tasks are due.

-- RQ's jobs stay in their source, and `known` has those that are in a line. Some of those may have left it since.
local function unsorted(source, base)
  local length = redis.call("LLEN", source)
  local surplus = length - redis.call("HLEN", key_of(base, "known"))
  if surplus > 0 or length == 0 then return math.max(surplus, 0) end
  local first, last = redis.call("LINDEX", source, 0), redis.call("LINDEX", source, -1)
  return is_in_line(base, ARGV[3], first) and is_in_line(base, ARGV[3], last) and 0 or 1
end

local found = {}
for i, source in ipairs(KEYS) do
  local base = ARGV[i + 3]
  local delayed = key_of(base, "delayed")
  found[i] = { 0, 0, {}, 0 }
  if redis.call("EXISTS", source, delayed, key_of(base, "heads")) > 0 then
    if redis.call("EXISTS", source) < redis.call("EXISTS", key_of(base, "known")) then forget_jobs(base) end
    local tenants = redis.call("HLEN", key_of(base, "heads"))
    found[i] = {
      unsorted(source, base),
      tenants,
      tenants <= tonumber(ARGV[1]) and redis.call("HRANDFIELD", key_of(base, "heads"), tenants, "WITHVALUES") or {},
      redis.call("ZCOUNT", delayed, "-inf", ARGV[2]),
    }
  end
end
return found
