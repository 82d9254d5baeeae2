-- Comes before every script. A source is one of the broker's own lists. Its tasks wait in a line for each tenant, as
-- "offer\nitem". The hash of heads has "length\noffer of the first" for each line, so that one read gives all offers.

local function key_of(base, part) return base .. "\n" .. part end
local function line_key(base, tenant) return key_of(base, "line\n" .. tenant) end
local function count_key(base) return base .. ":waiting" end -- with no line break, as users name it to autoscalers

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

-- For each RQ job in a line, `known` has when it was enqueued, its tenant and its offer; or "" from an earlier release.
-- One that has been enqueued again since then has another place in its queue.
local function is_as_known(known, enqueued_at)
  return known and (known == "" or split(known) == enqueued_at)
end

local function is_in_line(base, job_prefix, id)
  local known = redis.call("HGET", key_of(base, "known"), id)
  local enqueued_at = known and redis.pcall("HGET", job_prefix .. id, "enqueued_at")
  return known and (type(enqueued_at) ~= "string" or is_as_known(known, enqueued_at))
end
