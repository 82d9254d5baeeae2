-- Notices that a learner's tasks have changed. Each task is compared with what the sums forecast for it, and the
-- evidence for each way of differing is summed, never falling below 0 (Page's CUSUM):
--
--   stopped_most            whether it missed its deadline
--   slower, faster          its rank among durations; `offsets` over `ranked` is how far that is usually from 0.5
--   fails_more, fails_less  whether it paid, beside the tasks that ended in the same bucket
--   pays_more, pays_less    its reward, beside the line of payoff.lua
--
-- None of these depends on which deadline a task got, so a new deadline is not taken for a change.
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

change_detector.ALARM = ALARM

local function by_odds(evidence, happened, chance, odds, weight)
  if evidence == 0 and not happened then return 0 end
  evidence = evidence + weight * log((happened and odds or 1) / (1 + (odds - 1) * chance))
  return evidence > 0 and evidence or 0
end

local function by_shift(up, down, deviations, weight)
  local toll = SHIFT / 2
  up, down = up + weight * SHIFT * (deviations - toll), down - weight * SHIFT * (deviations + toll)
  return up > 0 and up or 0, down > 0 and down or 0
end

-- How far a task ranks above the middle of those that end in its bucket, as a part of them: its time there against
-- their mean.
local function offset_in(sums, deadlines, l, duration)
  local start, ended, time = deadlines[l - 1] or 0, sums.ended[l], sums.time[l]
  if ended == 0 then return 0 end
  if sums.censored then ended, time = censoring.completed(sums, deadlines, l) end
  if deadlines[l] < math.huge then time = time - (sums.entered[l] - ended) * (deadlines[l] - start) end
  local own, usual = duration - start, time > 0 and time / ended or 0
  return own + usual > 0 and own / (own + usual) - 0.5 or 0
end

local function weigh_pay(sums, task, l, weight)
  -- Each chance counts one more task that went the suspected way, so that too little data is no evidence.
  local paid, ended = task.reward > 0, sums.ended[l] + 1
  sums.fails_more = by_odds(sums.fails_more, not paid, 1 - sums.paid[l] / ended, ODDS, weight)
  sums.fails_less = by_odds(sums.fails_less, paid, (sums.paid[l] + 1) / ended, ODDS, weight)
  if not paid or task.duration == 0 then return end
  local slope, height, variance = payoff.line(sums)
  if not height then return end
  local deviation = variance > LEAST_DEVIATION ^ 2 and sqrt(variance) or LEAST_DEVIATION
  local deviations = (log(task.reward) - height - slope * log(task.duration)) / deviation
  if deviations ^ 2 > MOST_DEVIATIONS ^ 2 then deviations = max(-MOST_DEVIATIONS, min(MOST_DEVIATIONS, deviations)) end
  sums.pays_more, sums.pays_less = by_shift(sums.pays_more, sums.pays_less, deviations, weight)
end

-- `last_met` is the number of the latest decision to meet its deadline. A task that it overtook is no sign of a sudden
-- change: tasks that hang always report after their neighbours.
local function weigh_stop(sums, task, chance, weight)
  local stopped = task.outcome == "timed_out" or task.duration > task.deadline
  if task.number < sums.last_met then
    if stopped then return end
  elseif not stopped then
    sums.last_met = task.number
  end
  sums.stopped_most = by_odds(sums.stopped_most, stopped, chance, GREAT_ODDS, weight)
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

-- What a task counts for under a deadline that stops this fraction. Real tasks come in runs, and where most are stopped
-- anyway, a run of stopped or of quick ones is neither rare nor urgent.
function change_detector.urgency(stopped)
  return 1 - stopped
end

-- Call it before the sums learn of the task. With a `weight` of 0, the task only adds to what is usual. Returns the
-- name of the change if one is now certain; `sums.suspects` then holds the latest tasks, which came after it.
function change_detector.note(sums, deadlines, task, weight)
  local alive, ending, l, stopped, is_inside = estimator.chances(sums, deadlines, task)
  if stopped then weight = weight * change_detector.urgency(stopped) end
  -- Under a deadline inside a bucket, only the quicker of that bucket's tasks end.
  if not is_inside then
    local offset = l and ending * offset_in(sums, deadlines, l, task.duration) or 0
    local above_usual = 0.5 - alive + ending / 2 + offset - sums.offsets / (sums.ranked + 1)
    sums.ranked, sums.offsets = sums.ranked + 1, sums.offsets + offset
    sums.slower, sums.faster = by_shift(sums.slower, sums.faster, above_usual / RANK_DEVIATION, weight)
  end
  if weight == 0 then return nil end
  if l then weigh_pay(sums, task, l, weight) end
  if stopped then weigh_stop(sums, task, stopped, weight) end
  local evidence = max(
    sums.stopped_most, sums.slower, sums.faster, sums.fails_more, sums.fails_less, sums.pays_more, sums.pays_less
  )
  if evidence < ALARM / 2 then
    if sums.suspects then sums.suspects = nil end
    return nil
  end
  sums.suspects = sums.suspects or {}
  local suspect = { outcome = task.outcome, duration = task.duration, reward = task.reward, size = task.size }
  table.insert(sums.suspects, suspect)
  if #sums.suspects > MOST_SUSPECTS then table.remove(sums.suspects, 1) end
  if evidence < ALARM then return nil end
  return name_of_change(sums, evidence)
end

function change_detector.forget_evidence(sums)
  sums.stopped_most, sums.slower, sums.faster, sums.suspects = 0, 0, 0, nil
  sums.fails_more, sums.fails_less, sums.pays_more, sums.pays_less = 0, 0, 0, 0
end

function change_detector.decay(sums, factor)
  sums.ranked, sums.offsets = sums.ranked * factor, sums.offsets * factor
end

return change_detector
