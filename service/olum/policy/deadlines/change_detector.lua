-- Notices that a learner's tasks have changed. Each task is compared with what the sums forecast for it, and the
-- evidence for each way of differing is summed, never falling below 0 (Page's CUSUM):
--
--   stopped_more, stopped_most  whether it missed its deadline
--   slower, faster              its rank among durations; `offsets` over `ranked` is how far that is usually from 0.5
--   fails_more, fails_less      whether it paid, beside the tasks that ended in the same bucket
--   pays_more, pays_less        its reward, beside the line of payoff.lua
--
-- None of these depends on which deadline a task got, so a new deadline is not taken for a change.
local buckets = require("policy.deadlines.buckets")
local censoring = require("policy.deadlines.censoring")
local estimator = require("policy.deadlines.estimator")
local payoff = require("policy.deadlines.payoff")
local records = require("policy.records")

local min, max, sqrt, log = math.min, math.max, math.sqrt, math.log

local change_detector = {}

local CHANGE_CODES = records.CHANGE_CODES
local ALARM = 12 -- a log likelihood ratio: luck reaches it about once in e^12 tries, or 160,000
local ODDS, SHIFT = 4, 0.5 -- the changes that are found soonest: in the odds of an event, and in standard deviations
local GREAT_ODDS = 40 -- of being stopped, where each task that it takes to notice is a task lost
local RANK_DEVIATION = sqrt(1 / 12) -- of a number that is even between 0 and 1
local LEAST_DEVIATION, MOST_DEVIATIONS = 0.1, 2 -- of log rewards: a few percent is no change, nor is one outlier
local MOST_SUSPECTS = 16

local function by_odds(evidence, happened, chance, odds, weight)
  return max(0, evidence + weight * log((happened and odds or 1) / (1 + (odds - 1) * chance)))
end

local function by_shift(up, down, deviations, weight)
  local toll = SHIFT / 2
  return max(0, up + weight * SHIFT * (deviations - toll)), max(0, down - weight * SHIFT * (deviations + toll))
end

-- The middle rank of the tasks that ended as this one did, from 0 to 1; how far above that it ranks, by its time in
-- its bucket against their mean; and that bucket.
local function rank_of(sums, deadlines, task)
  local alive, ending, l = estimator.chances(sums, deadlines, task)
  local middle = 1 - alive + ending / 2
  if not l or sums.ended[l] == 0 then return middle, 0, l end
  local start, ended, time = deadlines[l - 1] or 0, sums.ended[l], sums.time[l]
  if sums.censored then ended, time = censoring.completed(sums, deadlines, l) end
  local passing = deadlines[l] < math.huge and (sums.entered[l] - ended) * (deadlines[l] - start) or 0
  local own, usual = task.duration - start, max(0, time - passing) / ended
  return middle, own + usual > 0 and ending * (own / (own + usual) - 0.5) or 0, l
end

local function weigh_pay(sums, task, l, weight)
  -- Each chance counts one more task that went the suspected way, so that too little data is no evidence.
  local paid, ended = task.reward > 0, sums.ended[l] + 1
  sums.fails_more = by_odds(sums.fails_more, not paid, 1 - sums.paid[l] / ended, ODDS, weight)
  sums.fails_less = by_odds(sums.fails_less, paid, (sums.paid[l] + 1) / ended, ODDS, weight)
  local slope, height, variance = payoff.line(sums)
  if not (paid and height and task.duration > 0) then return end
  local deviations = (log(task.reward) - height - slope * log(task.duration)) / max(LEAST_DEVIATION, sqrt(variance))
  deviations = max(-MOST_DEVIATIONS, min(MOST_DEVIATIONS, deviations))
  sums.pays_more, sums.pays_less = by_shift(sums.pays_more, sums.pays_less, deviations, weight)
end

-- `last_met` is the number of the latest decision to meet its deadline. A task that it overtook is no sign of a sudden
-- change: tasks that hang always report after their neighbours.
local function weigh_stop(sums, deadlines, task, weight)
  local stopped = task.outcome == "timed_out" or task.duration > task.deadline
  local chance = estimator.outlasting(sums, deadlines, task.deadline)
  sums.stopped_more = by_odds(sums.stopped_more, stopped, chance, ODDS, weight)
  if not stopped then sums.last_met = max(sums.last_met, task.number) end
  if not (stopped and task.number < sums.last_met) then
    sums.stopped_most = by_odds(sums.stopped_most, stopped, chance, GREAT_ODDS, weight)
  end
end

local function name_of_change(sums, evidence)
  local change = "slower"
  for name, code in pairs(CHANGE_CODES) do
    if sums[name] == evidence and (sums[change] < evidence or code < CHANGE_CODES[change]) then change = name end
  end
  -- Tasks that fail at once end in a bucket where nothing tells how often they used to.
  for _, suspect in ipairs(sums.suspects) do
    if suspect.outcome ~= "failed" then return change end
  end
  return change == "faster" and "fails_more" or change
end

-- Call it before the sums learn of the task. With a `weight` of 0, the task only adds to what is usual. Returns the
-- name of the change if one is now certain; `sums.suspects` then holds the latest tasks, which came after it.
function change_detector.note(sums, deadlines, task, weight)
  local middle, offset, l = rank_of(sums, deadlines, task)
  local above_usual = middle + offset - 0.5 - sums.offsets / (sums.ranked + 1)
  -- Under a deadline inside a bucket, only the quicker of that bucket's tasks end.
  if not task.deadline or buckets.passed(deadlines, task.deadline) == buckets.holding(deadlines, task.deadline) then
    sums.ranked, sums.offsets = sums.ranked + 1, sums.offsets + offset
    sums.slower, sums.faster = by_shift(sums.slower, sums.faster, above_usual / RANK_DEVIATION, weight)
  end
  if weight == 0 then return nil end
  if l then weigh_pay(sums, task, l, weight) end
  if task.deadline then weigh_stop(sums, deadlines, task, weight) end
  local evidence = max(
    sums.stopped_more, sums.stopped_most, sums.slower, sums.faster,
    sums.fails_more, sums.fails_less, sums.pays_more, sums.pays_less
  )
  if evidence < ALARM / 2 then
    sums.suspects = nil
    return nil
  end
  sums.suspects = sums.suspects or {}
  local suspect = { outcome = task.outcome, duration = task.duration, reward = task.reward, size = task.size }
  table.insert(sums.suspects, suspect)
  if #sums.suspects > MOST_SUSPECTS then table.remove(sums.suspects, 1) end
  if evidence < ALARM then return nil end
  return name_of_change(sums, evidence)
end

function change_detector.decay(sums, factor)
  sums.ranked, sums.offsets = sums.ranked * factor, sums.offsets * factor
end

return change_detector
