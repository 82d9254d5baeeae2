-- How long a task is expected to take: a recent mean of its kind in its group, else of its group, else of the pool.
-- This only orders siblings while the task is in flight. Its report replaces it.
local buckets = require("policy.deadlines.buckets")
local kinds = require("policy.deadlines.kinds")

local min, max = math.min, math.max

local forecast = {}

local GROUP_MEMORY = 16 -- tasks; few, so that a group which slows down is soon held to its new cost
local POOL_MEMORY = 1000 -- tasks; many, as a pool mixes costs that differ by orders of magnitude
local FIRST_GUESS = 1 -- second; while nothing is known, any guess does that is the same for all
local OUTLIER = 100 -- one task moves what is typical as if it were at most this many times as large
-- A light member may get ahead by some typical tasks, so that it can go first even with one slot, and by more on a
-- large machine.
local LEAST_LEAD, LEAD_PER_TASK = 8, 2

function forecast.tamed(value, typical)
  return typical and min(value, OUTLIER * typical) or value
end

local function blend_in(mean, value, count, memory)
  return mean and mean + (value - mean) / min(count, memory) or value
end

-- Tasks that took no time are left out: expected to cost nothing, their group would win the whole of a batch.
-- A probe or an observation may have run for longer than the group's tasks are now allowed to, unless `is_exception`
-- says that the group's deadline is not the one that counts.
function forecast.note(pool, repository, group, task)
  local rules, seconds = pool.rules, task.duration
  if seconds == 0 or task.outcome == "cancelled" then return end
  if not (buckets.charges_overrun(rules) or task.kind or task.is_exception) then
    seconds = min(seconds, rules.deadlines[group.bucket])
  end
  pool.timed, group.timed = pool.timed + 1, group.timed + 1
  local usual_seconds, usual_cost = pool.usual_seconds, pool.usual_cost
  pool.usual_seconds = blend_in(usual_seconds, forecast.tamed(seconds, usual_seconds), pool.timed, POOL_MEMORY)
  pool.usual_cost = blend_in(usual_cost, forecast.tamed(seconds * task.size, usual_cost), pool.timed, POOL_MEMORY)
  group.usual_seconds = blend_in(group.usual_seconds, seconds, group.timed, GROUP_MEMORY)
  if task.kind then
    local entry = kinds.entry(repository, group, task.kind)
    entry.timed = entry.timed + 1
    entry.usual_seconds = blend_in(entry.usual_seconds, seconds, entry.timed, GROUP_MEMORY)
    repository:save_kinds(group)
  end
end

-- The estimator's mean, where it has one that allows for tasks in flight. It is steady, but slow to follow a change.
function forecast.long_run_seconds(pool, group)
  return buckets.explores(pool.rules) and group.on_time and group.mean_time > 0 and group.mean_time or nil
end

-- Short tasks report first, so a recent mean runs low.
function forecast.seconds(pool, repository, group, kind)
  local of_kind = kind and repository:kinds(group)[kind]
  if of_kind and of_kind.usual_seconds then return of_kind.usual_seconds end
  if not group.usual_seconds then return pool.usual_seconds or FIRST_GUESS end
  return max(group.usual_seconds, forecast.long_run_seconds(pool, group) or 0)
end

function forecast.usual_cost(pool)
  return pool.usual_cost or FIRST_GUESS
end

-- The cost by which a light member may be ahead of the front, and still go first.
function forecast.allowance(pool)
  return (pool.usual_cost or FIRST_GUESS) * (LEAST_LEAD + LEAD_PER_TASK * pool.in_flight)
end

-- What a decision in flight takes of the budget.
function forecast.reserve(decision)
  return decision.deadline and decision.deadline * decision.size or decision.expected
end

-- The cost that the group's tasks in flight have run up so far, at least.
function forecast.running_cost(pool, group)
  return max(0, group.size_in_flight * pool.clock - group.sized_stamps)
end

return forecast
