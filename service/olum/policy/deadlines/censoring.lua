-- Tasks that were cut off inside a bucket. Each is taken to go on like the tasks that were seen to pass the same point,
-- which is Kaplan and Meier's estimate.
--
-- `sums.censored` lists those points in order. A point has its `bucket`, the seconds `at` which it lies, the tasks
-- `stopped` there, and the estimator's sums from there to the end of the bucket.
local buckets = require("policy.deadlines.buckets")

local min, max = math.min, math.max

local censoring = {}

local MOST_IN_A_BUCKET, MOST_POINTS = 8, 32 -- past these, a task counts as cut off at the nearest point that is known
local NOBODY = 1e-9 -- of a task: what rounding leaves

local function start_of(sums, deadlines, l)
  return {
    at = deadlines[l - 1] or 0, entered = sums.entered[l], ended = sums.ended[l],
    time = sums.time[l], cost = sums.cost[l], reward = sums.reward[l],
  }
end

local function end_of(deadlines, l, last)
  local entered = last.entered - last.ended
  return { at = deadlines[l], entered = entered, stopped = 0, ended = 0, time = 0, cost = 0, reward = 0 }
end

-- A new censoring point between two known ones. The tasks that have ended between them are taken to be spread evenly
-- about their mean, unless no task is known to have run longer. Those that end later are counted exactly.
local function split(before, after, l, at)
  local width, offset = after.at - before.at, at - before.at
  local passed, ended = after.entered + after.stopped, max(0, before.ended - after.ended)
  local mean = ended > 0 and max(0, min(width, (before.time - after.time - passed * width) / ended)) or 0
  local low, high = max(0, 2 * mean - width), min(width, 2 * mean)
  local part = (high <= offset or passed < NOBODY) and 0 or low >= offset and 1 or (high - offset) / (high - low)
  local time = passed * (width - offset) + part * ended * ((max(low, offset) + high) / 2 - offset)
  local size = before.time > 0 and before.cost / before.time or 1
  return {
    bucket = l, at = at, stopped = 0, entered = passed + part * ended, ended = after.ended + part * ended,
    time = after.time + time, cost = after.cost + time * size,
    reward = after.reward + part * max(0, before.reward - after.reward),
  }
end

-- The time at which a task that was cut off after `seconds` counts as cut off. Makes a point there if need be.
function censoring.place(sums, deadlines, seconds)
  local l = buckets.holding(deadlines, seconds)
  if seconds == 0 or seconds >= deadlines[l] or deadlines[l] == math.huge then return seconds end
  local list, position, in_bucket, before, after = sums.censored or {}, 1, 0, start_of(sums, deadlines, l), nil
  for i, point in ipairs(list) do
    if point.at == seconds then return seconds end
    if point.at < seconds then position = i + 1 end
    if point.bucket == l then
      in_bucket = in_bucket + 1
      if point.at < seconds then before = point else after = after or point end
    end
  end
  after = after or end_of(deadlines, l, before)
  if in_bucket >= MOST_IN_A_BUCKET or #list >= MOST_POINTS then
    return seconds - before.at <= after.at - seconds and before.at or after.at
  end
  table.insert(list, position, split(before, after, l, seconds))
  sums.censored = list
  return seconds
end

-- Counts a task that entered bucket `l` and was watched until `seconds`.
function censoring.add(sums, deadlines, l, task, seconds, weight)
  local cut_off = task.outcome == "timed_out"
  for _, point in ipairs(sums.censored) do
    if point.bucket == l and point.at < seconds then
      local time = weight * (min(seconds, deadlines[l]) - point.at)
      point.time, point.cost = max(0, point.time + time), max(0, point.cost + time * task.size)
      if not cut_off and seconds <= deadlines[l] then
        point.ended, point.reward = max(0, point.ended + weight), max(0, point.reward + weight * task.reward)
      end
      point.entered = max(point.ended, point.entered + weight)
    elseif point.bucket == l and point.at == seconds and cut_off then
      point.stopped = max(0, point.stopped + weight)
    end
  end
end

function censoring.decay(sums, factor)
  for _, point in ipairs(sums.censored) do
    for _, sum in ipairs({ "stopped", "entered", "ended", "time", "cost", "reward" }) do
      point[sum] = point[sum] * factor
    end
  end
end

-- The bucket's `ended`, `time`, `cost` and `reward` had none of its tasks been cut off, and the fraction of its samples
-- that reach its end. That is 0 if nobody was seen to pass a point; those stopped there are then taken not to end.
function censoring.completed(sums, deadlines, l)
  local ended, time, cost, reward, reaching = 0, 0, 0, 0, 1
  for i = #sums.censored, 1, -1 do
    local point = sums.censored[i]
    if point.bucket == l and point.stopped > NOBODY then
      if point.entered > NOBODY then
        local part = point.stopped / point.entered
        ended, time = ended + part * (point.ended + ended), time + part * (point.time + time)
        cost, reward = cost + part * (point.cost + cost), reward + part * (point.reward + reward)
        reaching = reaching / (1 + part)
      else
        local rest = point.stopped * (deadlines[l] - point.at)
        time, cost, reaching = time + rest, cost + rest * sums.cost[l] / max(sums.time[l], NOBODY), 0
      end
    end
  end
  return sums.ended[l] + ended, sums.time[l] + time, sums.cost[l] + cost, sums.reward[l] + reward, reaching
end

return censoring
