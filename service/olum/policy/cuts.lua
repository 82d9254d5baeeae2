-- Tasks that were cut off inside a rung. Each is taken to go on like the tasks that were seen to pass the same point,
-- which is Kaplan and Meier's estimate.
--
-- `sums.cuts` lists those points in order. A cut has its `rung`, the seconds `at` which it lies, the tasks `stopped`
-- there, and the estimator's sums from there to the end of the rung.
local cuts = {}

local MOST_IN_A_RUNG, MOST_CUTS = 8, 32 -- past these, a task counts as cut off at the nearest point that is known
local NOBODY = 1e-9 -- of a task: what rounding leaves

local function start_of(sums, ladder, l)
  return {
    at = ladder[l - 1] or 0, entered = sums.entered[l], ended = sums.ended[l],
    time = sums.time[l], cost = sums.cost[l], reward = sums.reward[l],
  }
end

local function end_of(ladder, l, last)
  return { at = ladder[l], entered = last.entered - last.ended, stopped = 0, ended = 0, time = 0, cost = 0, reward = 0 }
end

-- A new cut between two known points. The tasks that have ended between them are taken to be spread evenly about
-- their mean, unless no task is known to have run longer. Those that end later are counted exactly.
local function split(before, after, l, at)
  local width, offset = after.at - before.at, at - before.at
  local passed, ended = after.entered + after.stopped, max(0, before.ended - after.ended)
  local mean = ended > 0 and max(0, min(width, (before.time - after.time - passed * width) / ended)) or 0
  local low, high = max(0, 2 * mean - width), min(width, 2 * mean)
  local part = (high <= offset or passed < NOBODY) and 0 or low >= offset and 1 or (high - offset) / (high - low)
  local time = passed * (width - offset) + part * ended * ((max(low, offset) + high) / 2 - offset)
  local size = before.time > 0 and before.cost / before.time or 1
  return {
    rung = l, at = at, stopped = 0, entered = passed + part * ended, ended = after.ended + part * ended,
    time = after.time + time, cost = after.cost + time * size,
    reward = after.reward + part * max(0, before.reward - after.reward),
  }
end

-- The time at which a task that was cut off after `seconds` counts as cut off. Makes a cut there if need be.
function cuts.place(sums, ladder, seconds)
  local l = rungs.holding(ladder, seconds)
  if seconds == 0 or seconds >= ladder[l] or ladder[l] == math.huge then return seconds end
  local list, position, in_rung, before, after = sums.cuts or {}, 1, 0, start_of(sums, ladder, l), nil
  for i, cut in ipairs(list) do
    if cut.at == seconds then return seconds end
    if cut.at < seconds then position = i + 1 end
    if cut.rung == l then
      in_rung = in_rung + 1
      if cut.at < seconds then before = cut else after = after or cut end
    end
  end
  after = after or end_of(ladder, l, before)
  if in_rung >= MOST_IN_A_RUNG or #list >= MOST_CUTS then
    return seconds - before.at <= after.at - seconds and before.at or after.at
  end
  table.insert(list, position, split(before, after, l, seconds))
  sums.cuts = list
  return seconds
end

-- Counts a task that entered rung `l` and was watched until `seconds`.
function cuts.add(sums, ladder, l, task, seconds, weight)
  local cut_off = task.outcome == "timed_out"
  for _, cut in ipairs(sums.cuts) do
    if cut.rung == l and cut.at < seconds then
      local time = weight * (min(seconds, ladder[l]) - cut.at)
      cut.entered = max(cut.ended, cut.entered + weight)
      cut.time, cut.cost = max(0, cut.time + time), max(0, cut.cost + time * task.size)
      if not cut_off and seconds <= ladder[l] then
        cut.ended, cut.reward = cut.ended + weight, cut.reward + weight * task.reward
      end
    elseif cut.rung == l and cut.at == seconds and cut_off then
      cut.stopped = max(0, cut.stopped + weight)
    end
  end
end

function cuts.decay(sums, factor)
  for _, cut in ipairs(sums.cuts) do
    for _, sum in ipairs({ "stopped", "entered", "ended", "time", "cost", "reward" }) do
      cut[sum] = cut[sum] * factor
    end
  end
end

-- The rung's `ended`, `time`, `cost` and `reward` had none of its tasks been cut off, and the fraction of its samples
-- that reach its end. That is 0 if nobody was seen to pass a cut; those stopped there are then taken not to end.
function cuts.completed(sums, ladder, l)
  local ended, time, cost, reward, reaching = 0, 0, 0, 0, 1
  for i = #sums.cuts, 1, -1 do
    local cut = sums.cuts[i]
    if cut.rung == l and cut.stopped > NOBODY then
      if cut.entered > NOBODY then
        local part = cut.stopped / cut.entered
        ended, time = ended + part * (cut.ended + ended), time + part * (cut.time + time)
        cost, reward = cost + part * (cut.cost + cost), reward + part * (cut.reward + reward)
        reaching = reaching / (1 + part)
      else
        local rest = cut.stopped * (ladder[l] - cut.at)
        time, cost, reaching = time + rest, cost + rest * sums.cost[l] / max(sums.time[l], NOBODY), 0
      end
    end
  end
  return sums.ended[l] + ended, sums.time[l] + time, sums.cost[l] + cost, sums.reward[l] + reward, reaching
end
