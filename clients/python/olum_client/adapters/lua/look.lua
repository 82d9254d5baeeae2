-- What waits in each source. Delayed tasks that are due go back to it, to be sorted next.
-- In: KEYS, the sources; ARGV, the most tenants of a source that are listed, and then each source's base.
-- Out: for each, how many of its tasks are in no line yet, how many lines it has, and their heads unless too many.
local DUE_AT_ONCE = 200

-- RQ's jobs stay in their source, and `known` has those that are in a line. Some of those may have left it since.
local function unsorted(source, known)
  local length = redis.call("LLEN", source)
  local surplus = length - redis.call("HLEN", known)
  if surplus > 0 or length == 0 then return math.max(surplus, 0) end
  local ends = redis.call("HMGET", known, redis.call("LINDEX", source, 0), redis.call("LINDEX", source, -1))
  return ends[1] and ends[2] and 0 or 1
end

local found = {}
for i, source in ipairs(KEYS) do
  local base = ARGV[i + 1]
  local delayed = key_of(base, "delayed")
  found[i] = { 0, 0, {} }
  if redis.call("EXISTS", source, delayed, key_of(base, "heads")) > 0 then
    local due = redis.call("ZRANGEBYSCORE", delayed, "-inf", now(), "LIMIT", 0, DUE_AT_ONCE)
    if #due > 0 then
      redis.call("ZREM", delayed, unpack(due))
      redis.call("LPUSH", source, unpack(due))
    end
    if redis.call("EXISTS", source) < redis.call("EXISTS", key_of(base, "known")) then forget_jobs(base) end
    local tenants = redis.call("HLEN", key_of(base, "heads"))
    found[i] = {
      unsorted(source, key_of(base, "known")),
      tenants,
      tenants <= tonumber(ARGV[1]) and redis.call("HRANDFIELD", key_of(base, "heads"), tenants, "WITHVALUES") or {},
    }
  end
end
return found
