-- Comes before every script. A source is one of the broker's own lists. Its tasks wait in a line for each tenant, as
-- "offer\nitem". The hash of heads has "length\noffer of the first" for each line, so that one read gives all offers.

local function key_of(base, part) return base .. "\n" .. part end
local function line_key(base, tenant) return key_of(base, "line\n" .. tenant) end

local function split(text)
  local at = string.find(text, "\n", 1, true)
  return string.sub(text, 1, at - 1), string.sub(text, at + 1)
end

local function note_head(base, tenant)
  local pool = redis.call("GET", key_of(base, "standing")) -- set while the heads are that pool's standing offers
  if pool then redis.call("SADD", key_of(pool, "changed"), tenant) end
  local line = line_key(base, tenant)
  local first = redis.call("LINDEX", line, 0)
  if not first then return redis.call("HDEL", key_of(base, "heads"), tenant) end
  return redis.call("HSET", key_of(base, "heads"), tenant, redis.call("LLEN", line) .. "\n" .. split(first))
end

local function note_heads(base, tenants)
  for tenant in pairs(tenants) do note_head(base, tenant) end
end

-- The line's first entry, unless it is not such a task as the decision was about.
local function pop_on_terms(base, tenant, terms)
  local entry = redis.call("LPOP", line_key(base, tenant))
  if not entry or string.sub(entry, 1, #terms) == terms then return entry end
  redis.call("LPUSH", line_key(base, tenant), entry)
  return false
end

-- Drops some of the index of an RQ queue, and returns how many entries that was. No job is touched.
local function forget_jobs(base)
  local AT_ONCE, dropped = 1000, 0
  for _, tenant in ipairs(redis.call("HRANDFIELD", key_of(base, "heads"), AT_ONCE)) do
    for _, entry in ipairs(dropped < AT_ONCE and redis.call("RPOP", line_key(base, tenant), AT_ONCE) or {}) do
      redis.call("HDEL", key_of(base, "known"), (select(2, split(entry))))
      dropped = dropped + 1
    end
    note_head(base, tenant)
  end
  return dropped
end

local function now()
  local time = redis.call("TIME")
  return time[1] + time[2] / 1e6
end
