#!lua flags=allow-oom
-- Brings a pool up to the current format. One of format 1 is rewritten all at once, but for its decisions: see
-- shared/decisions.lua. Every record of format 2 can still be read, so there only the number changes.
-- It runs on a full server too, or nothing could be read or deleted there.
-- Out: migrated, false if there was nothing to do.
local GROUP_FIELDS = {
  "rank", "weight", "paused", "min_share", "max_share", "utility", "utility_parameter", "born",
  "decisions", "in_flight", "time", "reward", "charged", "refunded",
  "completed", "failed", "timed_out", "cancelled", "expired",
  "rung", "rate", "mean", "on_time", "samples", "successes", "decay", "started_rung", "started", "started_stamps",
  "hedge", "hedge_mean", "probe", "probe_mean",
  "queue", "share", "credit", "held", "age", "recent_time", "recent_due", "idle_turns", "idle_since", "turn_length",
}
local GROUP_KEEPS = {
  "weight", "min_share", "max_share", "born", "decisions", "in_flight", "time", "reward", "charged", "refunded",
  "completed", "failed", "timed_out", "cancelled", "expired", "rung", "samples", "successes", "decay",
  "started", "started_stamps", "queue",
}
local POOL_KEEPS = {
  "ladder", "clock", "decay", "age", "decisions", "in_flight", "reserved", "spent", "reward", "expired", "late",
  "answered", "delay_sum", "delay_bounds", "delay_counts", "configured_at",
}
local MOST_RIVALS_KEPT = 32 -- among more groups, format 1 gave refunds to whoever asked next
local PAGE = 2000

local stored = redis.call("HMGET", keys.pool, "format", "rules", "state")
if stored[1] == "2" then redis.call("HSET", keys.pool, "format", FORMAT) end
if stored[1] ~= "1" then return cmsgpack.pack({ migrated = stored[1] == "2" }) end
local old_pool, pool = cmsgpack.unpack(stored[3]), new_pool()
for _, field in ipairs(POOL_KEEPS) do pool[field] = old_pool[field] end
pool.rules, pool.size_in_flight = cmsgpack.unpack(stored[2]), pool.in_flight
pool.rules.overrun, pool.timed = "cut", pool.decisions - pool.in_flight
if pool.spent > 0 then pool.usual_seconds, pool.usual_cost = pool.spent / pool.timed, pool.spent / pool.timed end

local function unless_zero(value)
  return value ~= 0 and value or nil
end

local function read_group(packed)
  local old, values = {}, { struct.unpack("<" .. string.rep("d", #GROUP_FIELDS), packed) }
  for i, field in ipairs(GROUP_FIELDS) do old[field] = values[i] end
  return old
end

-- Every task had size 1, so its cost is its time.
local function read_sums(packed, successes)
  local row, at, sums = "<" .. string.rep("d", packed:byte()), 2, tally.empty(packed:byte())
  for _, name in ipairs({ "entered", "ended", "time", "reward", "pending", "stamps" }) do
    local values = { struct.unpack(row, packed, at) }
    at, values[#values], sums[name] = values[#values], nil, values
  end
  sums.cost, sums.spans = { unpack(sums.time) }, at <= #packed and cmsgpack.unpack(packed:sub(at)) or {}
  for _, span in ipairs(sums.spans) do span.cost = span.time end
  tally.spread_paid(sums, successes)
  return sums
end

local function convert(name, old)
  local group, fade = new_group(), exp(old.age - pool.age)
  for _, field in ipairs(GROUP_KEEPS) do group[field] = old[field] end
  group.name, group.paused, group.own_settings = name, old.paused == 1, true
  group.utility, group.utility_parameter = unless_zero(old.utility), old.utility ~= 0 and old.utility_parameter or nil
  if old.probe > 0 then group.probe, group.probes = old.probe, 1 end
  group.started_rung = old.started > 0 and old.started_rung or nil
  if old.samples > 0 then
    group.rate, group.on_time = old.rate, old.on_time >= 0 and old.on_time or nil
    group.mean_time, group.mean_cost = old.mean, old.mean
  end
  group.timed = old.decisions - old.in_flight
  group.usual_seconds = old.time > 0 and old.time / group.timed or nil
  group.age, group.recent_time = pool.age, max(0, old.recent_time * fade)
  group.recent_tasks = group.usual_seconds and group.recent_time / group.usual_seconds or 0
  group.recent_due = old.recent_due * fade + old.share * old_pool.recent_flow
  group.sums = read_sums(redis.call("HGET", keys.sums, name), old.successes)
  return group
end

local groups, owed = {}, {} -- `owed` is each group's old queue, and then that without any guesses
local records = redis.call("HGETALL", keys.groups)
for i = 1, #records, 2 do
  local name, old = records[i], read_group(records[i + 1])
  local group = convert(name, old)
  groups[#groups + 1] = group
  owed[group] = old.credit + old.share * (old_pool.flow - old_pool.held)
  roster.add(group)
  membership.count(pool, pool, group, 1)
end

local function take_over(decision, rivals)
  local group, guess = membership.runner(roster, decision), decision.expected
  if group then
    group.held, group.size_in_flight = group.held + guess, group.size_in_flight + 1
    group.sized_stamps = group.sized_stamps + decision.stamp
  end
  if decision.number <= old_pool.ledger_since then return end
  if group then owed[group] = owed[group] + guess end
  for i = 1, #(rivals or {}), 2 do
    local rival = membership.runner(roster, { group = rivals[i], number = decision.number })
    if rival then owed[rival] = owed[rival] - rivals[i + 1] * guess end
  end
end

for from = 0, pool.in_flight - 1, PAGE do
  for _, packed in ipairs(storage.fetch(keys.decisions, redis.call("ZRANGE", keys.due, from, from + PAGE - 1))) do
    take_over(unpack_decision(packed))
  end
end

-- Where guesses or assumed timeouts may be part of the old queues, groups end within the allowance of each other.
-- Otherwise no debt can be more than the pool has spent.
local has_guesses = pool.groups > MOST_RIVALS_KEPT or pool.expired > pool.late
local most = has_guesses and min(pool.spent, auto.allowance(pool) / 2) or pool.spent
paces.refresh_at_once(pool, roster)
local level, top_pace = 0, 0
for _, group in ipairs(groups) do
  owed[group] = pool.rules.policy == "auto" and max(-most, min(most, owed[group])) or 0
  if not group.paused then level, top_pace = max(level, owed[group] / group.pace), max(top_pace, group.pace) end
end
-- Virtual time starts at the group that is most owed, unless it only seems so because its share is tiny.
if top_pace > 0 then level = min(level, 2 * most / top_pace) end
for _, group in ipairs(groups) do queues.charge(pool, group, max(0, group.pace * level - owed[group])) end

local header = storage.later("HSET", keys.pool)
append(header, "format", FORMAT)
append(header, "rules", cmsgpack.pack(pool.rules))
roster.commit(pool)
return cmsgpack.pack({ migrated = true })
