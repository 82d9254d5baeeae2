-- Comes before every script about Celery's messages, whose first two ARGV are the source's base and the worker's time.
-- An entry is "offer\ntag\nroute\nmessage".
--
-- A task with an ETA moves up its line like any other, as it would up a plain queue, and `eta` has its time by its tag.
-- If it comes first too early, it waits in `delayed`, and then goes ahead of all that have not waited there.
local base, now = ARGV[1], tonumber(ARGV[2])
local LONGEST_HOLD = 1800 -- workers remember a revocation for only three hours, so a delayed task is checked this often
local MOST_DELAYED_AT_ONCE = 1000

-- Its tag, its route and its message.
local function parts_of(entry)
  local tag, rest = split(select(2, split(entry)))
  return tag, split(rest)
end

local function tag_of(entry) return (parts_of(entry)) end
local function message_of(entry) return (select(3, parts_of(entry))) end

-- A list that is as long as all lines together, as autoscalers read lengths.
local function count(change)
  if change < 0 then return redis.call("LTRIM", count_key(base), -change, -1) end
  while change > 0 do
    local zeros = {}
    for i = 1, math.min(change, 1000) do zeros[i] = "0" end
    redis.call("RPUSH", count_key(base), unpack(zeros))
    change = change - #zeros
  end
end

local function delay(tenant, message, eta)
  redis.call("ZADD", key_of(base, "delayed"), math.min(eta, now + LONGEST_HOLD), message)
  redis.call("HSET", key_of(base, "delayed_for"), redis.sha1hex(message), tenant)
end

-- Its time, if that has not come yet.
local function early_for(entry)
  local eta = tonumber(redis.call("ZSCORE", key_of(base, "eta"), tag_of(entry)))
  return eta and eta > now and eta
end

-- `ahead` counts the entries at the front of each line that have waited in `delayed`.
local function count_ahead(tenant, change)
  local key = key_of(base, "ahead")
  if redis.call("HEXISTS", key, tenant) == 1 and redis.call("HINCRBY", key, tenant, change) <= 0 then
    redis.call("HDEL", key, tenant)
  end
end

local function push_ahead(tenant, entry)
  local line = line_key(base, tenant)
  local ahead = math.min(redis.call("HGET", key_of(base, "ahead"), tenant) or 0, redis.call("LLEN", line))
  local next_entry = redis.call("LINDEX", line, ahead)
  if next_entry then redis.call("LINSERT", line, "BEFORE", next_entry, entry) else redis.call("RPUSH", line, entry) end
  redis.call("HSET", key_of(base, "ahead"), tenant, ahead + 1)
end

local function put_back(tenant, entry)
  redis.call("LPUSH", line_key(base, tenant), entry)
  count_ahead(tenant, 1)
  count(1)
end

-- The line's first entry that is due, unless it is not on these terms. With nil for terms, it stays in the line.
local function first_due(tenant, terms)
  local line = line_key(base, tenant)
  local has_etas = redis.call("EXISTS", key_of(base, "eta")) == 1
  for _ = 1, (has_etas or terms) and MOST_DELAYED_AT_ONCE or 0 do
    local entry = redis.call("LINDEX", line, 0)
    local eta = entry and has_etas and early_for(entry)
    if not eta and not (entry and terms and string.sub(entry, 1, #terms) == terms) then return false end
    redis.call("LPOP", line)
    if has_etas then redis.call("ZREM", key_of(base, "eta"), tag_of(entry)) end
    count_ahead(tenant, -1)
    count(-1)
    if not eta then return entry end
    delay(tenant, message_of(entry), eta)
  end
  return false
end

local function settle(tenants)
  for tenant in pairs(tenants) do
    first_due(tenant)
    note_head(base, tenant)
  end
end
