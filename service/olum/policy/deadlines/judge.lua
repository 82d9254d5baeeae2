-- Keeps the fractions of a group's recent tasks that ended each way, and holds them to the pool's floors.
local floors = require("policy.deadlines.floors")
local grant = require("policy.deadlines.grant")
local learning = require("policy.deadlines.learning")
local circuit_breaker = require("policy.scheduler.circuit_breaker")

local min, max = math.min, math.max

local judge = {}

local MEMORY = 50 -- tasks
local SUCCESS_MEMORY = 16 -- few enough that the fraction has fallen by the time that a group is held back

local function blend(group, fraction, counts, memory)
  local value, tasks = counts and 1 or 0, group.completed + group.failed + group.timed_out + group.expired
    + group.declined
  return fraction and fraction + (value - fraction) / max(1, min(memory, tasks)) or value
end

-- `weight` is what the task counts for before allowing for the crowd that it ran in.
function judge.success(pool, repository, group, succeeded, stopped_early, weight)
  group.recent_success = blend(group, group.recent_success, succeeded, SUCCESS_MEMORY)
  if (pool.rules.min_success or 0) == 0 then return end
  local counts = group.held_back and weight or weight * learning.recent_weight(group)
  floors.note_success(pool.rules, group, succeeded, stopped_early, counts)
  circuit_breaker.set_held_back(pool, repository, group, floors.holds_back(group))
end

function judge.task(pool, repository, group, decision, outcome, weight)
  if outcome == "cancelled" then return end
  local rules, stopped = pool.rules, outcome == "timed_out"
  local could_be_longer = decision.basis ~= "max_deadline" and rules.deadlines ~= nil and decision.deadline ~= nil
    and decision.deadline < rules.deadlines[#rules.deadlines]
  judge.success(pool, repository, group, outcome == "completed", stopped and could_be_longer, weight)
  if not decision.deadline or outcome == "declined" then return end

  local of_kind = decision.learners and select(2, grant.learners(repository, group, decision))
  local by_own_bound, learner = decision.basis == "max_deadline", of_kind or group
  group.by_kind = blend(group, group.by_kind, of_kind, MEMORY)
  group.recent_stopped = blend(group, group.recent_stopped, stopped, MEMORY)
  group.recent_too_long = blend(group, group.recent_too_long, stopped and not (could_be_longer or by_own_bound), MEMORY)
  if not (by_own_bound or decision.outlasted) then
    floors.note_on_time(rules, learner, not stopped, weight * learning.recent_weight(learner))
  end
end

return judge
