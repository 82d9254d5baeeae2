-- Mean time and reward under every deadline, from tasks that may have been cut off.
--
-- Rung l is the interval that ends at the l-th deadline. Per rung a group keeps how many tasks `entered` it while
-- watched, how many `ended` in it, and the `time` spent and `reward` earned in it. Per rung of deadline it also keeps
-- how many tasks are `pending`, and the sum of their start `stamps`. `spans` are sums that cover several rungs at once,
-- carried over from earlier deadlines.
local estimator = {}

local NEGLIGIBLE = 1e-9 -- of a task: what rounding leaves after decay or an undo

function estimator.empty(rungs)
  local sums = { entered = {}, ended = {}, time = {}, reward = {}, pending = {}, stamps = {}, spans = {} }
  for l = 1, rungs do
    sums.entered[l], sums.ended[l], sums.time[l], sums.reward[l], sums.pending[l], sums.stamps[l] = 0, 0, 0, 0, 0, 0
  end
  return sums
end

-- A task that was cut off informs the deadlines up to `duration` and none beyond. A negative weight undoes one.
function estimator.add(sums, deadlines, duration, reward, cut_off, weight)
  local entered, time, start = sums.entered, sums.time, 0
  for l = 1, #deadlines do
    local deadline = deadlines[l]
    if cut_off and duration < deadline then return end
    entered[l] = entered[l] + weight
    if not cut_off and duration <= deadline then
      time[l] = time[l] + weight * (duration - start)
      sums.ended[l] = sums.ended[l] + weight
      sums.reward[l] = sums.reward[l] + weight * reward
      return
    end
    time[l] = max(0, time[l] + weight * (deadline - start))
    start = deadline
  end
end

function estimator.decay(sums, factor)
  local entered, ended, time, reward = sums.entered, sums.ended, sums.time, sums.reward
  for l = 1, #entered do
    entered[l], ended[l] = entered[l] * factor, ended[l] * factor
    time[l], reward[l] = time[l] * factor, reward[l] * factor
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
  reward[to] = part * (reward[from] + alive[from] * span.reward) + (1 - part) * (reward[to] or 0)
  alive[to] = part * alive[from] * span.alive + (1 - part) * (alive[to] or 0)
  curve.samples[to] = span.samples + newer
end

-- One curve is reused, as building four tables per report would double its cost.
local curve = { alive = { [0] = 1 }, mean = { [0] = 0 }, reward = { [0] = 0 }, samples = { [0] = 0 } }

-- Per rung: the fraction of tasks still `alive` at the deadline (false if the data does not reach it), `mean` time,
-- mean `reward` and `samples`. Valid until the next call. Tasks in flight count if a `clock` is given.
function estimator.curve(sums, deadlines, clock)
  local alive, mean, reward, samples = curve.alive, curve.mean, curve.reward, curve.samples
  local running, running_time
  if clock then running, running_time = still_running(sums, deadlines, clock) end
  local next_span = 1
  for l = 1, #deadlines do
    local before, entered = alive[l - 1], sums.entered[l]
    if before == 0 then
      alive[l], mean[l], reward[l], samples[l] = 0, mean[l - 1], reward[l - 1], samples[l - 1]
    elseif before and entered > NEGLIGIBLE then
      local watched, time = entered, sums.time[l]
      if running and running[l] then watched, time = watched + running[l], time + running_time[l] end
      local survivors = watched - sums.ended[l]
      alive[l] = survivors > NEGLIGIBLE and before * survivors / watched or 0
      mean[l] = mean[l - 1] + before * time / watched
      reward[l] = reward[l - 1] + before * sums.reward[l] / watched
      samples[l] = entered / before
      if running and l > 1 and #sums.spans == 0 then samples[l] = min(samples[l], samples[l - 1]) end
    else
      alive[l], mean[l], reward[l], samples[l] = false, false, false, 0
    end
    local span = sums.spans[next_span]
    if span and span.to == l then
      blend(curve, span)
      next_span = next_span + 1
    end
  end
  return curve
end

-- Reward per second. Tasks that took no time at all count as taking a sliver of the shortest deadline.
function estimator.rate(curve, deadlines, l)
  local mean = curve.mean[l]
  return curve.reward[l] / (mean > 0 and max(mean, 1e-12) or 1e-3 * deadlines[1])
end
