-- Keeps the fractions of a group's recent tasks that ended each way, and tells the circuit breaker of each.
local grant = require("policy.deadlines.grant")
local learning = require("policy.deadlines.learning")
local circuit_breaker = require("policy.scheduler.circuit_breaker")

local judge = {}

local MEMORY = 50 -- tasks
local SUCCESS_MEMORY = 16 -- few enough that the fraction has fallen by the time that a group is held back

local function tasks_of(group)
  local tasks = group.completed + group.failed + group.timed_out + group.expired + group.declined
  return tasks > 1 and tasks or 1
end

local function blend(fraction, counts, tasks, memory)
  local value = counts and 1 or 0
  return fraction and fraction + (value - fraction) / (tasks < memory and tasks or memory) or value
end

-- `weight` is what the task counts for before allowing for the crowd that it ran in.
function judge.success(pool, repository, group, succeeded, stopped_early, weight)
  group.recent_success = blend(group.recent_success, succeeded, tasks_of(group), SUCCESS_MEMORY)
  if (pool.rules.min_success or 0) == 0 then return end
  local counts = group.held_back and weight or weight * learning.recent_weight(group)
  circuit_breaker.note_success(pool, repository, group, succeeded, stopped_early, counts)
end

function judge.task(pool, repository, group, decision, outcome, weight)
  if outcome == "cancelled" then return end
  local rules, stopped = pool.rules, outcome == "timed_out"
  local could_be_longer = decision.basis ~= "max_deadline" and rules.deadlines ~= nil and decision.deadline ~= nil
    and decision.deadline < rules.deadlines[#rules.deadlines]
  judge.success(pool, repository, group, outcome == "completed", stopped and could_be_longer, weight)
  if not decision.deadline or outcome == "declined" then return end

  local of_kind = decision.learners and select(2, grant.learners(repository, group, decision))
  local by_own_bound, learner, tasks = decision.basis == "max_deadline", of_kind or group, tasks_of(group)
  group.by_kind = blend(group.by_kind, of_kind, tasks, MEMORY)
  group.recent_stopped = blend(group.recent_stopped, stopped, tasks, MEMORY)
  group.recent_too_long = blend(group.recent_too_long, stopped and not (could_be_longer or by_own_bound), tasks, MEMORY)
  if rules.min_on_time > 0 and not (by_own_bound or decision.outlasted) then
    circuit_breaker.note_on_time(rules, learner, not stopped, weight * learning.recent_weight(learner))
  end
end

return judge
