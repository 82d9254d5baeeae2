-- Which deadline a group gets: the best on today's estimates, and now and then a longer one to learn from.
local deadlines = {}

local sqrt = math.sqrt
local TIE = 1 - 1e-12
local TASKS_PER_TIED_RUNG = 3 -- evidence that no task is long, before each further rung is trusted on a tie
local CLIMB_AFTER_TASKS = 8 -- unrewarded tasks at one rung that are enough to try the next, however long it is
local CLIMB_COST = 0.5
local PROBE_BUDGET = 0.6 -- per rung, times the group's time over the root of its samples
local PROBE_STAKE = 0.5 -- the most that one probe may cost, as a fraction of the group's time
local LEAST_PROMISE = 0.2 -- what is left of budget and stake for a rung that looks hopeless
local DOUBT = 0
local POWER = 1
local HOPE = 1
local HOPE2 = 0

-- Wilson's lower bound at one standard error: a floor is met on evidence, not by luck.
local function surely_on_time(curve, l)
  local n, met = curve.samples[l], 1 - curve.alive[l]
  return (met + 0.5 / n - sqrt(max(0, met * (1 - met)) / n + 0.25 / (n * n))) / (1 + 1 / n)
end

-- The best rung that meets the floor, the longer on a tie, and the last rung that the data reaches.
local function best_rung(curve, ladder, floor)
  local best, best_rate, last
  for l = 1, #ladder do
    if curve.alive[l] then
      last = l
      if floor == 0 or l == #ladder or surely_on_time(curve, l) >= floor then
        local rate = estimator.rate(curve, ladder, l)
        if not best or rate >= best_rate * TIE then best, best_rate = l, max(rate, best_rate or 0) end
      end
    end
  end
  return best, last
end

-- A few quick tasks make all longer deadlines tie, but under a heavy tail the next one may outlast them all.
local function trusted_tie(curve, best)
  local first = best
  while curve.alive[first - 1] == 0 do first = first - 1 end
  return min(best, first + math.floor(curve.samples[best] / TASKS_PER_TIED_RUNG))
end

-- Until a task pays, any deadline is as bad as another: move up once the time spent is a match for the next one.
local function climb(curve, ladder, rung, spent)
  local stuck = curve.samples[rung] >= CLIMB_AFTER_TASKS or ladder[min(rung + 1, #ladder)] <= CLIMB_COST * spent
  return (rung < #ladder and curve.alive[rung] > 0 and stuck) and rung + 1 or rung
end

-- The longest rung worth a probe now, or 0. A probe reaches at most one rung past the data. Each rung may lose a
-- budget of time against the best one, counting the probes in flight. Doubt counts in the longer rung's favour,
-- because a longer deadline also measures the shorter ones.
local function probe_rung(curve, sums, ladder, best, successes)
  local samples = max(1, sums.entered[1], curve.samples[best])
  local spent, rate = curve.mean[best] * samples, estimator.rate(curve, ladder, best)
  local prize, in_flight = 0, 0 -- the mean reward of a task that pays, and the probes that have not reported
  for l = 1, #ladder do
    prize = prize + sums.reward[l]
    if l > best then in_flight = in_flight + sums.pending[l] end
  end
  prize = prize > 0 and prize / max(1, successes) or curve.reward[best]
  rate = rate / (1 + DOUBT * sqrt(prize / (curve.reward[best] * curve.samples[best])))
  local probe = 0
  for l = best + 1, #ladder do
    local before, width = curve.alive[l - 1], ladder[l] - ladder[l - 1]
    if not before or before == 0 then break end
    local tried = curve.samples[l]
    local cost = (curve.mean[l] or curve.mean[l - 1] + before * width) - curve.mean[best]
    local gain = max(0, (curve.reward[l] or curve.reward[l - 1]) - curve.reward[best])
    local hope = gain + HOPE * sqrt(prize * (gain + prize / (tried + 1)) / (tried + 1))
    local promise = min(1, max(LEAST_PROMISE, (hope / max(cost * rate, 1e-300)) ^ POWER))
    local lost = tried * (cost - (gain + HOPE2 * (hope - gain)) / rate) + in_flight * cost
    if lost <= promise * PROBE_BUDGET * spent / sqrt(max(1, curve.reward[best] * samples / prize)) and cost <= before * promise * PROBE_STAKE * spent then probe = l end
    in_flight = in_flight - sums.pending[l]
  end
  return probe
end

local function expected_time(curve, ladder, rung, last)
  while not curve.alive[rung] and rung < last do rung = rung + 1 end
  if curve.alive[rung] then return curve.mean[rung] end
  return curve.mean[last] + curve.alive[last] * (ladder[rung] - ladder[last])
end

function deadlines.explores(rules)
  return rules.policy == "auto" and rules.feedback == "own"
end

-- Caches on the group what decisions need: its `rung`, that rung's `rate`, `mean` time, `on_time` and `samples`
-- (0 without data), and the next `probe`.
function deadlines.review(rules, group, sums, clock)
  local ladder, floor = rules.deadlines, rules.min_on_time
  local exploring = deadlines.explores(rules)
  local curve = estimator.curve(sums, ladder, exploring and clock)
  local best, last = best_rung(curve, ladder, floor)
  group.probe, group.probe_mean = 0, 0
  if not last then
    group.rung = (exploring and floor == 0) and 1 or #ladder
    group.rate, group.mean, group.on_time, group.samples = 0, ladder[group.rung], 0, 0
    return
  end
  local measured = best or last
  group.rung, group.samples = best or #ladder, curve.samples[measured]
  group.rate, group.on_time = estimator.rate(curve, ladder, measured), 1 - curve.alive[measured]
  if exploring and best then
    local spent = curve.mean[best] * curve.samples[best]
    if floor == 0 and curve.alive[best] == 0 then
      group.rung = trusted_tie(curve, best)
    elseif group.rate == 0 then
      local total = 0
      for l = 1, best do total = total + sums.time[l] end
      group.rung = climb(curve, ladder, best, max(spent, total))
    elseif curve.alive[best] > 0 then
      group.probe = probe_rung(curve, sums, ladder, best, group.successes)
      if group.probe > 0 then group.probe_mean = expected_time(curve, ladder, group.probe, last) end
    end
  end
  group.mean = expected_time(curve, ladder, group.rung, last)
end
