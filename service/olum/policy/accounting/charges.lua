-- What the end of a task counts as. A charge has an `outcome`, the `seconds` and `cost` that are charged, the `reward`
-- earned, the `overrun` cost that is not charged, and the `lesson` for the estimator, if there is one.
-- The group's tag pays the `turn_cost` if there is one, and otherwise the cost. `task_time` is size times seconds,
-- which is the cost too unless the task has told its own.
local min, max = math.min, math.max

local charges = {}

local SHORTEST = 1e-9 -- seconds

local function charge(outcome, seconds, task, reward)
  local time = seconds * task.size
  local cost = task.cost or time
  return { outcome = outcome, seconds = seconds, task_time = time, cost = cost, reward = reward, overrun = 0 }
end

-- The estimator takes a size for a cost per second.
function charges.as_lesson(task)
  if task.cost then task.size = task.cost / max(SHORTEST, task.duration) end
  return task
end

local function task_of(decision, outcome, duration, reward)
  return charges.as_lesson({
    outcome = outcome, duration = duration, reward = reward, size = decision.size, kind = decision.kind,
    number = decision.number, deadline = decision.deadline, outlasted = decision.outlasted,
    news = decision.expired and 0 or 1, is_exception = decision.basis ~= nil, cost = decision.cost,
  })
end

local function expected_seconds(decision)
  return decision.expected_seconds or decision.expected / decision.size
end

-- For a decision that ran to its deadline or, if it has none, for as long as was expected; or as heartbeats told.
function charges.of_timeout(decision)
  local seconds = decision.deadline or expected_seconds(decision)
  if decision.charges_overrun then seconds = max(seconds, decision.elapsed or 0) end
  local result = charge("timed_out", seconds, decision, 0)
  result.lesson = decision.deadline and task_of(decision, "timed_out", decision.deadline, 0)
  return result
end

-- What its heartbeats have told, or else what was expected.
local function seconds_so_far(decision)
  local seconds = decision.elapsed or expected_seconds(decision)
  return decision.charges_overrun and seconds or min(seconds, decision.deadline)
end

function charges.cost_so_far(decision)
  if decision.expected_seconds then return max(decision.cost or 0, decision.expected) end
  return seconds_so_far(decision) * decision.size
end

local function of_decline(decision)
  local turn = decision.lost_turn
  return { outcome = "declined", seconds = 0, task_time = 0, cost = 0, reward = 0, overrun = 0, turn_cost = turn }
end

-- For a decision whose report never came. If its lease ran out or it had no deadline, how it ended is anyone's guess.
function charges.of_expiry(decision)
  if decision.unaccepted then return of_decline(decision) end
  local result = decision.deadline and not decision.leased and charges.of_timeout(decision)
    or charge("timed_out", seconds_so_far(decision), decision, 0)
  if decision.expected_seconds then result.cost = charges.cost_so_far(decision) end
  return result
end

-- For the report that a decision holds. Past the deadline, a task earns nothing.
function charges.of_report(decision)
  local outcome, duration, deadline = decision.outcome, decision.duration, decision.deadline
  if outcome == "declined" then return of_decline(decision) end
  if outcome == "timed_out" and (not duration or (deadline and duration <= deadline)) then
    return charges.of_timeout(decision)
  end
  local is_late = deadline ~= nil and duration > deadline
  local counted = is_late and outcome ~= "cancelled" and "timed_out" or outcome
  if is_late and not decision.charges_overrun then
    local result = charge(counted, deadline, decision, 0)
    result.overrun = decision.cost and 0 or (duration - deadline) * decision.size
    result.lesson = task_of(decision, counted, deadline, 0)
    return result
  end
  local result = charge(counted, duration, decision, is_late and 0 or decision.reward)
  result.lesson = task_of(decision, outcome, duration, decision.reward)
  return result
end

-- What the decision counts for now, if it is settled.
function charges.standing(decision)
  return decision.outcome and charges.of_report(decision) or decision.expired and charges.of_expiry(decision) or nil
end

-- For a task that ran without a decision, and so without a deadline.
function charges.of_observation(task)
  local result = charge(task.outcome, task.duration, task, task.reward)
  result.is_unasked = true
  return result
end

return charges
