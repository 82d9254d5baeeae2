-- Mean time, cost and reward under every deadline, from the sums of life_table.lua. Tasks may have been cut off.
local buckets = require("policy.deadlines.buckets")
local censoring = require("policy.deadlines.censoring")
local payoff = require("policy.deadlines.payoff")

local min, max, log, HUGE = math.min, math.max, math.log, math.huge

local estimator = {}

local NEGLIGIBLE = 1e-9 -- of a task: what rounding leaves after decay or an undo

-- In a bucket with no end, a task that was cut off has cost all that it ever will, so there it counts as ended.
local function is_cut_off(task, deadline)
  return task.outcome == "timed_out" and deadline < HUGE
end

-- An undo may take back a little more than decay has left.
local function keep_in_range(sums, l)
  for _, row in ipairs({ sums.ended, sums.time, sums.cost, sums.reward, sums.paid }) do row[l] = max(0, row[l]) end
  sums.entered[l] = max(sums.ended[l], sums.entered[l])
end

-- A task that was cut off informs the estimate up to its `duration`, and a retry only above what it had `outlasted`.
-- A negative weight undoes a task.
function estimator.add(sums, deadlines, task, weight)
  local entered, time, cost, duration, first = sums.entered, sums.time, sums.cost, task.duration, 1
  if task.outlasted then
    first = buckets.holding(deadlines, task.outlasted) + 1
    if duration <= deadlines[first - 1] then return end
  end
  if task.outcome == "timed_out" then duration = censoring.place(sums, deadlines, duration) end
  local last = weight < 0 and buckets.holding(deadlines, duration)
  if last then
    local has_ended = not is_cut_off(task, deadlines[last]) and duration <= deadlines[last]
    local such_tasks = has_ended and sums.ended[last] or entered[last] - sums.ended[last]
    if such_tasks < -weight - NEGLIGIBLE then return end -- a change has undone it already
  end
  if task.reward > 0 and duration > 0 then payoff.note(sums, log(duration), log(task.reward), weight) end
  local start, size, is_stopped = deadlines[first - 1] or 0, task.size, task.outcome == "timed_out"
  for l = first, #deadlines do
    local deadline = deadlines[l]
    local cut_off = is_stopped and deadline < HUGE
    if cut_off and duration <= start then break end
    local seconds = weight * ((duration < deadline and duration or deadline) - start)
    entered[l], time[l], cost[l] = entered[l] + weight, time[l] + seconds, cost[l] + seconds * size
    local ends = not cut_off and duration <= deadline
    if ends then
      sums.ended[l], sums.reward[l] = sums.ended[l] + weight, sums.reward[l] + weight * task.reward
      if task.reward > 0 then sums.paid[l] = sums.paid[l] + weight end
    end
    if weight < 0 then keep_in_range(sums, l) end
    if sums.censored then censoring.add(sums, deadlines, l, task, duration, weight) end
    if ends then break end
    start = deadline
  end
end

function estimator.decay(sums, factor)
  local entered, ended, time, cost, reward = sums.entered, sums.ended, sums.time, sums.cost, sums.reward
  for l = 1, #entered do
    entered[l], ended[l], sums.paid[l] = entered[l] * factor, ended[l] * factor, sums.paid[l] * factor
    time[l], cost[l], reward[l] = time[l] * factor, cost[l] * factor, reward[l] * factor
  end
  for _, span in ipairs(sums.spans) do span.samples = span.samples * factor end
  if sums.censored then censoring.decay(sums, factor) end
  payoff.decay(sums, factor)
end

-- What the sums forecast for a task: the chances of getting as far as it did and of ending as it did, and the bucket in
-- which it ended, if that was seen. For one with a deadline, also the chance of outlasting the buckets within that,
-- and whether it lies inside a bucket.
--
-- Each bucket gets one guessed task, for which it, each later one and never ending are all as likely, so that nothing
-- is forecast as impossible.
function estimator.chances(sums, deadlines, task)
  local duration, deadline, count, entered, ended = task.duration, task.deadline, #deadlines, sums.entered, sums.ended
  local alive, reached, ending, own_bucket, stopped, is_inside = 1, nil, nil, nil, nil, false
  for l = 1, count do
    local bound, ends = deadlines[l], sums.censored and censoring.completed(sums, deadlines, l) or ended[l]
    ends = bound == HUGE and 1 or (ends + 1 / (count - l + 2)) / (entered[l] + 1)
    local beyond = alive * (1 - ends)
    if not reached and (duration <= bound or l == count) then
      if duration > bound or (task.outcome == "timed_out" and bound < HUGE) then
        reached = duration >= bound and beyond or alive
      else
        reached, ending, own_bucket = alive, alive * ends, l
      end
    end
    if deadline and not stopped and (deadline <= bound or l == count) then
      is_inside = deadline < bound
      stopped = is_inside and alive or beyond
    end
    if reached and (stopped or not deadline) then break end
    alive = beyond
  end
  return reached, ending or reached, own_bucket, stopped, is_inside
end

-- Short tasks report first. So that they do not bias the estimate, those in flight count as cut off at their age.
function estimator.still_running(sums, deadlines, clock)
  local pending, entered, time = sums.pending, nil, nil
  for bucket = 1, #deadlines do
    local count = pending[bucket]
    if count > 0 then
      local age, l, start = clock - sums.stamps[bucket] / count, 1, 0
      while l <= bucket and start < age do
        entered, time = entered or {}, time or {}
        entered[l] = (entered[l] or 0) + count
        time[l] = (time[l] or 0) + count * ((age < deadlines[l] and age or deadlines[l]) - start)
        l, start = l + 1, deadlines[l]
      end
    end
  end
  return entered, time
end

-- Averages a span's increments with those that newer tasks give for the same buckets.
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

function estimator.new_curve()
  return { alive = { [0] = 1 }, mean = { [0] = 0 }, cost = { [0] = 0 }, reward = { [0] = 0 }, samples = { [0] = 0 } }
end

-- Per bucket: the fraction of tasks still `alive` at the deadline (nil if the data does not reach it), `mean` time,
-- mean `cost` and `reward`, and `samples`. Tasks in flight count if a `clock` is given,
-- each as one of this `size`. From bucket `assumed_from` on, the figures rest on cut-off tasks never ending.
-- It overwrites the `curve` that it is given, if any, as building five tables would double the cost of a report.
function estimator.curve(sums, deadlines, clock, size, curve)
  curve = curve or estimator.new_curve()
  curve.assumed_from = nil
  local alive, mean, cost, reward, samples = curve.alive, curve.mean, curve.cost, curve.reward, curve.samples
  local running, running_time
  if clock then running, running_time = estimator.still_running(sums, deadlines, clock) end
  local next_span = 1
  for l = 1, #deadlines do
    local before, entered = alive[l - 1], sums.entered[l]
    if before == 0 then
      alive[l], mean[l], cost[l], reward[l], samples[l] = 0, mean[l - 1], cost[l - 1], reward[l - 1], samples[l - 1]
    elseif before and entered > NEGLIGIBLE then
      local watched, ended, time, used, earned = entered, sums.ended[l], sums.time[l], sums.cost[l], sums.reward[l]
      local reaching = 1
      if sums.censored then ended, time, used, earned, reaching = censoring.completed(sums, deadlines, l) end
      if running and running[l] then
        watched, time, used = watched + running[l], time + running_time[l], used + running_time[l] * size
      end
      local survivors = watched - ended
      alive[l] = survivors > NEGLIGIBLE and before * survivors / watched or 0
      mean[l] = mean[l - 1] + before * time / watched
      cost[l] = cost[l - 1] + before * used / watched
      reward[l] = reward[l - 1] + before * earned / watched
      samples[l] = entered / before * (reaching > 0 and reaching or 1)
      if reaching == 0 then curve.assumed_from = curve.assumed_from or l end
      if running and l > 1 and #sums.spans == 0 then samples[l] = min(samples[l], samples[l - 1]) end
    else
      alive[l], mean[l], cost[l], reward[l], samples[l] = nil, nil, nil, nil, 0
    end
    local span = sums.spans[next_span]
    if span and span.to == l then
      blend(curve, span)
      next_span = next_span + 1
    end
  end
  return curve
end

-- Reward per unit of cost under bucket `l`, for tasks that have passed bucket `from`, which they must pass again. Tasks
-- that took no time at all count as taking a sliver of the shortest deadline, or of a second if there is none.
function estimator.rate(curve, deadlines, l, from)
  local cost, reward = curve.cost[l], curve.reward[l]
  if from > 0 then
    local size = curve.cost[from] / curve.mean[from]
    cost, reward = cost - curve.cost[from] + curve.alive[from] * deadlines[from] * size, reward - curve.reward[from]
  end
  if cost > 0 then return reward / (cost > 1e-12 and cost or 1e-12) end
  return reward / (1e-3 * (deadlines[1] < HUGE and deadlines[1] or 1))
end

return estimator
