-- Mean time, cost and reward under every deadline, from the sums of tally.lua. Tasks may have been cut off.
local estimator = {}

local NEGLIGIBLE = 1e-9 -- of a task: what rounding leaves after decay or an undo

-- A task that was cut off informs the deadlines up to `duration` and none beyond. In a rung with no end it has cost all
-- that it ever will, so there it counts as ended. A negative weight undoes a task.
function estimator.add(sums, deadlines, task, weight)
  local entered, time, cost, duration, start = sums.entered, sums.time, sums.cost, task.duration, 0
  for l = 1, #deadlines do
    local deadline = deadlines[l]
    local cut_off = task.outcome == "timed_out" and deadline < math.huge
    if cut_off and duration < deadline then return end
    local seconds = weight * (min(duration, deadline) - start)
    entered[l], time[l], cost[l] = entered[l] + weight, max(0, time[l] + seconds), max(0, cost[l] + seconds * task.size)
    if not cut_off and duration <= deadline then
      sums.ended[l], sums.reward[l] = sums.ended[l] + weight, sums.reward[l] + weight * task.reward
      return
    end
    start = deadline
  end
end

function estimator.decay(sums, factor)
  local entered, ended, time, cost, reward = sums.entered, sums.ended, sums.time, sums.cost, sums.reward
  for l = 1, #entered do
    entered[l], ended[l] = entered[l] * factor, ended[l] * factor
    time[l], cost[l], reward[l] = time[l] * factor, cost[l] * factor, reward[l] * factor
  end
  for _, span in ipairs(sums.spans) do span.samples = span.samples * factor end
end

-- Short tasks report first. So that they do not bias the estimate, those in flight count as cut off at their age.
local function still_running(sums, deadlines, clock)
  local entered, time
  for rung = 1, #deadlines do
    local count = sums.pending[rung]
    local age = count > 0 and clock - sums.stamps[rung] / count or 0
    local l, start = 1, 0
    while l <= rung and start < age do
      entered, time = entered or {}, time or {}
      entered[l] = (entered[l] or 0) + count
      time[l] = (time[l] or 0) + count * (min(age, deadlines[l]) - start)
      l, start = l + 1, deadlines[l]
    end
  end
  return entered, time
end

-- Averages a span's increments with those that newer tasks give for the same rungs.
local function blend(curve, span)
  local from, to, alive, mean, reward = span.from, span.to, curve.alive, curve.mean, curve.reward
  if not alive[from] or span.samples < NEGLIGIBLE then return end
  local newer = alive[to] and curve.samples[to] or 0
  local part = span.samples / (span.samples + newer)
  mean[to] = part * (mean[from] + alive[from] * span.time) + (1 - part) * (mean[to] or 0)
  curve.cost[to] = part * (curve.cost[from] + alive[from] * span.cost) + (1 - part) * (curve.cost[to] or 0)
  reward[to] = part * (reward[from] + alive[from] * span.reward) + (1 - part) * (reward[to] or 0)
  alive[to] = part * alive[from] * span.alive + (1 - part) * (alive[to] or 0)
  curve.samples[to] = span.samples + newer
end

-- One curve is reused, as building five tables per report would double its cost.
local reused = {
  alive = { [0] = 1 }, mean = { [0] = 0 }, cost = { [0] = 0 }, reward = { [0] = 0 }, samples = { [0] = 0 },
}

-- Per rung: the fraction of tasks still `alive` at the deadline (nil if the data does not reach it), `mean` time,
-- mean `cost` and `reward`, and `samples`. Valid until the next call. Tasks in flight count if a `clock` is given,
-- each as one of this `size`.
function estimator.curve(sums, deadlines, clock, size)
  local alive, mean, cost, reward, samples = reused.alive, reused.mean, reused.cost, reused.reward, reused.samples
  local running, running_time
  if clock then running, running_time = still_running(sums, deadlines, clock) end
  local next_span = 1
  for l = 1, #deadlines do
    local before, entered = alive[l - 1], sums.entered[l]
    if before == 0 then
      alive[l], mean[l], cost[l], reward[l], samples[l] = 0, mean[l - 1], cost[l - 1], reward[l - 1], samples[l - 1]
    elseif before and entered > NEGLIGIBLE then
      local watched, time, used = entered, sums.time[l], sums.cost[l]
      if running and running[l] then
        watched, time, used = watched + running[l], time + running_time[l], used + running_time[l] * size
      end
      local survivors = watched - sums.ended[l]
      alive[l] = survivors > NEGLIGIBLE and before * survivors / watched or 0
      mean[l] = mean[l - 1] + before * time / watched
      cost[l] = cost[l - 1] + before * used / watched
      reward[l] = reward[l - 1] + before * sums.reward[l] / watched
      samples[l] = entered / before
      if running and l > 1 and #sums.spans == 0 then samples[l] = min(samples[l], samples[l - 1]) end
    else
      alive[l], mean[l], cost[l], reward[l], samples[l] = nil, nil, nil, nil, 0
    end
    local span = sums.spans[next_span]
    if span and span.to == l then
      blend(reused, span)
      next_span = next_span + 1
    end
  end
  return reused
end

-- Reward per unit of cost. Tasks that took no time at all count as taking a sliver of the shortest deadline, or of a
-- second if there is none.
function estimator.rate(curve, deadlines, l)
  local cost = curve.cost[l]
  if cost > 0 then return curve.reward[l] / max(cost, 1e-12) end
  return curve.reward[l] / (1e-3 * (deadlines[1] < math.huge and deadlines[1] or 1))
end
