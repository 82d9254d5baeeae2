-- How long a task is expected to take: a recent mean of its kind in its group, else of its group, else of the pool.
-- Its cost is its size times that, unless tasks tell their own. Its report replaces what was expected.
local buckets = require("policy.deadlines.buckets")
local kinds = require("policy.deadlines.kinds")

local min = math.min

local forecast = {}

local GROUP_MEMORY = 16 -- tasks; few, so that a group which slows down is soon held to its new cost
local POOL_MEMORY = 1000 -- tasks; many, as a pool mixes costs that differ by orders of magnitude
local FIRST_GUESS = 1 -- second; while nothing is known, any guess does that is the same for all
local OUTLIER = 100 -- one task moves what is typical as if it were at most this many times as large
-- A light member may get ahead by some typical tasks, so that it can go first even with one slot, and by more on a
-- large machine.
local LEAST_LEAD, LEAD_PER_TASK = 8, 2

function forecast.tamed(value, typical)
  return typical and value > OUTLIER * typical and OUTLIER * typical or value
end

local function blend_in(mean, value, count, memory)
  return mean and mean + (value - mean) / (count < memory and count or memory) or value
end

local function note_cost(pool, group, cost, is_told)
  pool.usual_cost = blend_in(pool.usual_cost, forecast.tamed(cost, pool.usual_cost), pool.timed, POOL_MEMORY)
  if is_told or group.usual_cost then
    pool.has_costs, group.usual_cost = true, blend_in(group.usual_cost, cost, group.timed, GROUP_MEMORY)
  end
end

-- Tasks that cost nothing are left out: expected to do so again, their group would win the whole of a batch.
-- A probe or an observation may have run for longer than the group's tasks are now allowed to, unless `is_exception`
-- says that the group's deadline is not the one that counts.
function forecast.note(pool, repository, group, task)
  local rules, seconds = pool.rules, task.duration
  if (task.cost or seconds) == 0 or task.outcome == "cancelled" then return end
  if not (buckets.charges_overrun(rules) or task.kind or task.is_exception) then
    seconds = min(seconds, rules.deadlines[group.bucket])
  end
  pool.timed, group.timed = pool.timed + 1, group.timed + 1
  note_cost(pool, group, task.cost or seconds * task.size, task.cost)
  if seconds == 0 then return end
  local usual_seconds = pool.usual_seconds
  pool.usual_seconds = blend_in(usual_seconds, forecast.tamed(seconds, usual_seconds), pool.timed, POOL_MEMORY)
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
  local usual = group.usual_seconds
  if not usual then return pool.usual_seconds or FIRST_GUESS end
  return group.on_time and group.mean_time > usual and forecast.long_run_seconds(pool, group) or usual
end

-- What the task says that it costs, or else what its group's tasks have said, or else the pool's; or nil.
function forecast.own_cost(pool, task)
  local group = task.member
  return task.cost or group.usual_cost or (pool.has_costs and group.timed == 0 and pool.usual_cost) or nil
end

-- The repository is needed only for a task with no `seconds`, as among all groups.
function forecast.seconds_of(pool, repository, task)
  return task.seconds or forecast.long_run_seconds(pool, task.member) or forecast.seconds(pool, repository, task.member)
end

function forecast.cost(pool, repository, task)
  return (task.cost or pool.has_costs) and forecast.own_cost(pool, task)
    or task.size * forecast.seconds_of(pool, repository, task)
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
  return decision.deadline and not decision.expected_seconds and decision.deadline * decision.size or decision.expected
end

-- The cost that the group's tasks in flight have run up so far, at least.
function forecast.running_cost(pool, group)
  local cost = group.size_in_flight * pool.clock - group.sized_stamps
  return cost > 0 and cost or 0
end

return forecast
