-- Tells a passing run of odd tasks from a lasting change. The two begin alike, so after a change the learner goes by
-- the new tasks alone, and its history is set aside as `sums.former`. That is still taught every task. It comes back
-- if it forecasts tasks clearly better again, for which `sums.as_before` is the evidence, and is dropped otherwise.
local change_detector = require("policy.deadlines.change_detector")
local estimator = require("policy.deadlines.estimator")
local life_table = require("policy.deadlines.life_table")

local min, max, log = math.min, math.max, math.log

local history = {}

local LASTING = 500 -- tasks since a change, after which it is no run
local MOST_RUNS = 7 -- that are held against an alarm, so that a real slowdown is still noticed

-- What a task counts for as a sign of change. A learner whose alarms have proved to be runs needs more evidence.
function history.credence(sums)
  return 1 / (1 + sums.passed_runs)
end

local function chance_of(sums, deadlines, task)
  local _, chance, l = estimator.chances(sums, deadlines, task)
  if not l then return chance end
  local paid = (sums.paid[l] + 0.5) / (sums.ended[l] + 1)
  return chance * (task.reward > 0 and paid or max(1 - paid, 1e-9))
end

-- For sums that have a `former`, before either learns of the task. Returns whether the run is over. Half the usual
-- evidence does if the task has also shown a `change` from the tasks of the run.
function history.has_returned(sums, deadlines, task, weight, change)
  local former = sums.former
  local ratio = chance_of(former, deadlines, task) / chance_of(sums, deadlines, task)
  sums.as_before, former.since = max(0, sums.as_before + weight * log(ratio)), former.since + 1
  if sums.as_before >= change_detector.ALARM / (change and 2 or 1) then return true end
  if former.since >= LASTING then sums.former = nil end
  return false
end

-- While a slow run seems to be ending, tasks get at least the bucket that they used to. Or the first quick one would
-- make a short deadline look best, which stops the very tasks that could tell.
function history.least_bucket(sums)
  return sums.former and sums.as_before >= change_detector.ALARM / 4 and sums.former.bucket or nil
end

local function carry_on(from, to)
  to.pending, to.stamps, from.pending, from.stamps = from.pending, from.stamps, nil, nil
  to.passed_runs = from.passed_runs
end

local function as_former(sums, learner, change)
  sums.since, sums.taught, sums.bucket = 0, learner.taught, change == "slower" and learner.bucket or nil
  change_detector.forget_evidence(sums)
  return sums
end

-- Gives the learner empty sums, but for its tasks in flight. What they forecast cannot show that rewards are back.
function history.set_aside(learner, change)
  local old, sums = learner.sums, life_table.empty(#learner.sums.entered)
  carry_on(old, sums)
  if change ~= "pays_more" and change ~= "pays_less" then
    sums.former = old.former or as_former(old, learner, change)
  end
  learner.sums, learner.successes, learner.taught, learner.borrows = sums, 0, 0, false
end

-- `longest` is the last bucket in which a task can pay.
function history.take_back(learner, longest)
  local sums = learner.sums.former
  carry_on(learner.sums, sums)
  learner.sums, learner.successes, learner.taught = sums, 0, sums.taught and sums.taught + sums.since
  for l = 1, longest do learner.successes = learner.successes + sums.paid[l] end
  sums.passed_runs, sums.since, sums.taught, sums.bucket = min(MOST_RUNS, sums.passed_runs + 1), nil, nil, nil
end

return history
