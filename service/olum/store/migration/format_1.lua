-- Format 1, whose pools are rewritten all at once.
local forecast = require("policy.accounting.forecast")
local buckets = require("policy.deadlines.buckets")
local life_table = require("policy.deadlines.life_table")
local membership = require("policy.membership")
local policies = require("policy.policies")
local records = require("policy.records")
local bounds = require("policy.scheduler.bounds")
local readiness = require("policy.scheduler.readiness")
local tags = require("policy.scheduler.tags")
local commands = require("store.engine.commands")
local decisions = require("store.tasks.decisions")

local min, max, exp = math.min, math.max, math.exp

local format_1 = {}

local GROUP_FIELDS = {
  "rank", "weight", "paused", "min_share", "max_share", "utility", "utility_parameter", "born",
  "decisions", "in_flight", "time", "reward", "charged", "refunded",
  "completed", "failed", "timed_out", "cancelled", "expired",
  "bucket", "rate", "mean", "on_time", "samples", "successes", "decay", "started_bucket", "started", "started_stamps",
  "hedge", "hedge_mean", "probe", "probe_mean",
  "queue", "share", "credit", "held", "age", "recent_time", "recent_due", "idle_turns", "idle_since", "turn_length",
}
local GROUP_KEEPS = {
  "weight", "min_share", "max_share", "born", "decisions", "in_flight", "time", "reward", "charged", "refunded",
  "completed", "failed", "timed_out", "cancelled", "expired", "bucket", "samples", "successes", "decay",
  "started", "started_stamps", "queue",
}
local POOL_KEEPS = {
  "clock", "decay", "age", "decisions", "in_flight", "reserved", "spent", "reward", "expired", "late",
  "answered", "delay_sum", "delay_bounds", "delay_counts", "configured_at",
}
local MOST_RIVALS_KEPT = 32 -- among more groups, format 1 gave refunds to whoever asked next
local PAGE = 2000

function format_1.pool(old)
  local pool = records.new_pool()
  for _, field in ipairs(POOL_KEEPS) do pool[field] = old[field] end
  pool.rules, pool.deadline_changes, pool.source = { overrun = "cut" }, old.ladder, "among_all"
  for rule, value in pairs(old.rules) do pool.rules[rule] = value end
  pool.size_in_flight, pool.timed = pool.in_flight, pool.decisions - pool.in_flight
  if pool.spent > 0 then pool.usual_seconds, pool.usual_cost = pool.spent / pool.timed, pool.spent / pool.timed end
  return pool
end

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
  local row, at, sums = "<" .. string.rep("d", packed:byte()), 2, life_table.empty(packed:byte())
  for _, name in ipairs({ "entered", "ended", "time", "reward", "pending", "stamps" }) do
    local values = { struct.unpack(row, packed, at) }
    at, values[#values], sums[name] = values[#values], nil, values
  end
  sums.cost, sums.spans = { unpack(sums.time) }, at <= #packed and cmsgpack.unpack(packed:sub(at)) or {}
  for _, span in ipairs(sums.spans) do span.cost = span.time end
  life_table.spread_paid(sums, successes)
  return sums
end

local function convert(keys, pool, old_pool, name, old)
  local group, fade = records.new_group(), exp(old.age - pool.age)
  for _, field in ipairs(GROUP_KEEPS) do group[field] = old[field] end
  group.name, group.paused, group.own_settings = name, old.paused == 1, true
  group.utility, group.utility_parameter = unless_zero(old.utility), old.utility ~= 0 and old.utility_parameter or nil
  if old.probe > 0 then group.probe, group.probes = old.probe, 1 end
  group.started_bucket = old.started > 0 and old.started_bucket or nil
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

-- `owed` has each group's old queue, from which this takes the guess.
local function take_over(repository, old_pool, owed, decision, rivals)
  local group, guess = membership.runner(repository, decision), decision.expected
  if group then
    tags.hold(group, guess)
    group.size_in_flight, group.sized_stamps = group.size_in_flight + 1, group.sized_stamps + decision.stamp
  end
  if decision.number <= old_pool.ledger_since then return end
  if group then owed[group] = owed[group] + guess end
  for i = 1, #(rivals or {}), 2 do
    local rival = membership.runner(repository, { group = rivals[i], number = decision.number })
    if rival then owed[rival] = owed[rival] - rivals[i + 1] * guess end
  end
end

-- Where guesses or assumed timeouts may be part of the old queues, groups end within the allowance of each other.
-- Otherwise no debt can be more than the pool has spent.
local function set_tags(pool, groups, owed)
  local has_guesses = pool.groups > MOST_RIVALS_KEPT or pool.expired > pool.late
  local most = has_guesses and min(pool.spent, forecast.allowance(pool) / 2) or pool.spent
  local level, top_weight = 0, 0
  for _, group in ipairs(groups) do
    owed[group] = buckets.adapts(pool.rules) and max(-most, min(most, owed[group])) or 0
    if not group.paused then
      level, top_weight = max(level, owed[group] / group.effective_weight), max(top_weight, group.effective_weight)
    end
  end
  -- Virtual time starts at the group that is most owed, unless it only seems so because its weight is tiny.
  if top_weight > 0 then level = min(level, 2 * most / top_weight) end
  for _, group in ipairs(groups) do
    tags.charge(group, max(0, (group.paused and 0 or group.effective_weight * level) - owed[group]))
  end
end

-- Away from alpha 1, shares followed from rates. They stand for effective weights until each group's next task starts.
local function weigh_by_shares(pool, groups, shares)
  if pool.rules.alpha == 1 or not buckets.adapts(pool.rules) then return end
  local all_weights, all_shares = 0, 0
  for _, group in ipairs(groups) do
    if shares[group] then all_weights, all_shares = all_weights + group.effective_weight, all_shares + shares[group] end
  end
  for group, share in pairs(shares) do tags.reweigh(group, all_weights * share / all_shares) end
end

function format_1.members(keys, pool, repository, old_pool)
  local groups, owed, shares, stored = {}, {}, {}, redis.call("HGETALL", keys.groups)
  for i = 1, #stored, 2 do
    local old = read_group(stored[i + 1])
    local group = convert(keys, pool, old_pool, stored[i], old)
    groups[#groups + 1], owed[group] = group, old.credit + old.share * (old_pool.flow - old_pool.held)
    shares[group] = old.share > 0 and old.share or nil
    repository:add(group, pool)
    group.effective_weight = policies[pool.rules.policy].weight(pool, group)
    membership.count(pool, group, 1)
    bounds.reset(group)
    readiness.review(pool, repository, group)
    repository:save(group)
  end
  weigh_by_shares(pool, groups, shares)
  for from = 0, pool.in_flight - 1, PAGE do
    for _, packed in ipairs(commands.fetch(keys.decisions, redis.call("ZRANGE", keys.due, from, from + PAGE - 1))) do
      take_over(repository, old_pool, owed, decisions.unpack(packed))
    end
  end
  set_tags(pool, groups, owed)
end

return format_1
