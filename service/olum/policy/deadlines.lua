-- Which deadline a group gets: the best on today's estimates, and now and then a longer one to learn from.
local deadlines = {}

local TIE = 1 - 1e-12
local TASKS_PER_TIED_RUNG = 3 -- evidence that no task is long, before each further rung is trusted on a tie
local CLIMB_COST = 0.5 -- with no reward yet, the next deadline is tried once it is this fraction of the time spent,
local CLIMB_AFTER_TASKS = 8 -- or after this many tasks, however long it is
local FEW_SUCCESSES = 100 -- below this, a rate's standard error is over 10%, and the best rung may be a fluke
local HEDGE_ERRORS = 2 -- standard errors taken off each rate when rungs are compared with caution
local HEDGE_KEEPS = 0.25 -- the least fraction of the best rate that a rung needs to be a hedge
local PROBE_BUDGET = 0.2 -- what probes of one rung may lose: times the group's time, over the root of its successes
local PROBE_STAKE = 0.5 -- what one more sample of a rung may cost, as a fraction of the group's time
local LEAST_PROMISE = 0.15 -- what is left of both for a rung that looks hopeless, since late tasks may pay more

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
local function climb(curve, sums, ladder, rung)
  if rung == #ladder then return rung end
  local spent = 0
  for l = 1, rung do spent = spent + sums.time[l] end
  return (curve.samples[rung] >= CLIMB_AFTER_TASKS or ladder[rung + 1] <= CLIMB_COST * spent) and rung + 1 or rung
end

-- While successes are few, a short rung often looks best by luck, and using it teaches nothing about longer ones.
-- Returns the rung from `best` up that is best on a cautious estimate, unless that is `best` itself.
local function hedge_rung(curve, ladder, best, prize)
  local least, variance, top, hedge = HEDGE_KEEPS * estimator.rate(curve, ladder, best), 0, 0, best
  for l = 1, #ladder do
    if not curve.alive[l] or curve.alive[l - 1] == 0 then break end
    variance = variance + max(0, curve.reward[l] - curve.reward[l - 1]) * prize / curve.samples[l]
    if l >= best then
      local rate = estimator.rate(curve, ladder, l)
      local cautious = rate >= least and rate * max(0, 1 - HEDGE_ERRORS * sqrt(variance) / curve.reward[l])
      if cautious and cautious >= top then top, hedge = cautious, l end
    end
  end
  return hedge > best and hedge or nil
end

-- The mean time and cost of a task under a rung past the data, if those still alive run to its deadline.
local function means_beyond(curve, ladder, last, rung)
  local size = curve.mean[last] > 0 and curve.cost[last] / curve.mean[last] or 1
  local more = curve.alive[last] * (ladder[rung] - ladder[last])
  return curve.mean[last] + more, curve.cost[last] + more * size
end

-- The longest rung worth a probe now, if any. A probe reaches at most one rung past the data. Each rung may lose a
-- budget of time against the best one, counting the probes in flight; less of it, the less promising it is.
local function probe_rung(curve, sums, ladder, best, prize)
  local samples = max(1, sums.entered[1], curve.samples[best])
  local spent, rate = curve.cost[best] * samples, estimator.rate(curve, ladder, best)
  local budget = PROBE_BUDGET * spent / sqrt(max(1, curve.reward[best] * samples / prize))
  local probe, in_flight = nil, 0
  for l = best + 1, #ladder do in_flight = in_flight + sums.pending[l] end
  for l = best + 1, #ladder do
    local before, known = curve.alive[l - 1], curve.alive[l]
    if not before or before == 0 then break end
    -- Per task, beyond the best deadline: the time it costs, the reward it gains, and how much more it might gain.
    local cost = (curve.cost[l] or select(2, means_beyond(curve, ladder, l - 1, l))) - curve.cost[best]
    local gain = max(0, (curve.reward[l] or curve.reward[l - 1]) - curve.reward[best])
    local n = curve.samples[l] + 1
    local doubt = known and min(sqrt(prize * (gain + prize / n) / n), curve.alive[best] * prize) or before * prize
    local promise = gain + doubt >= cost * rate and 1 or max(LEAST_PROMISE, ((gain + doubt) / (cost * rate)) ^ 4)
    local lost = curve.samples[l] * (cost - gain / rate) + in_flight * cost
    if lost <= promise * budget and cost / before <= promise * PROBE_STAKE * spent then probe = l end
    in_flight = in_flight - sums.pending[l]
  end
  return probe
end

-- The mean time and cost of a task under a rung, from the nearest one that has data.
local function means_at(curve, ladder, rung, last)
  while not curve.alive[rung] and rung < last do rung = rung + 1 end
  if curve.alive[rung] then return curve.mean[rung], curve.cost[rung] end
  return means_beyond(curve, ladder, last, rung)
end

local function plan_exploration(group, curve, sums, ladder, best)
  local earned = 0
  for l = 1, #ladder do earned = earned + sums.reward[l] end
  -- The mean reward of a task that pays.
  local prize = max(curve.reward[best], earned / max(1, group.successes))
  if curve.reward[best] * curve.samples[best] < FEW_SUCCESSES * prize then
    group.hedge = hedge_rung(curve, ladder, best, prize)
  end
  local probe = probe_rung(curve, sums, ladder, best, prize)
  if probe and probe > (group.hedge or best) then group.probe = probe end
end

-- The group's estimate as the policy sees it, and where the rungs on offer end.
function deadlines.curve(rules, group, sums, clock)
  local ladder = rungs.ladder(rules)
  if rungs.explores(rules) then
    return estimator.curve(sums, ladder, clock, group.size_in_flight / max(1, group.in_flight)), ladder
  end
  local curve, last = estimator.curve(sums, ladder), #ladder
  if rungs.charges_overrun(rules) then -- a task costs all of its time, whatever its deadline
    while not curve.alive[last] do last = last - 1 end
    for l = 1, last do
      if curve.alive[l] then curve.mean[l], curve.cost[l] = curve.mean[last], curve.cost[last] end
    end
  end
  return curve, rules.deadlines or ladder
end

-- Caches on the group what decisions need of its estimate.
function deadlines.review(rules, group, sums, clock)
  local curve, ladder = deadlines.curve(rules, group, sums, clock)
  local best, last = best_rung(curve, ladder, rules.min_on_time)
  -- A shorter deadline saves nothing where tasks run on.
  if rungs.charges_overrun(rules) then best = last == #ladder and last or nil end
  group.hedge, group.probe = nil, nil
  if not last then
    group.rung, group.samples = rungs.first(rules), 0
    group.rate, group.mean_time, group.mean_cost, group.on_time = nil, nil, nil, nil
    return
  end
  local measured = best or last
  group.rung, group.samples = best or #ladder, curve.samples[measured]
  group.rate, group.on_time = estimator.rate(curve, ladder, measured), best and 1 - curve.alive[best]
  if best and rungs.explores(rules) then
    if curve.alive[best] == 0 then
      if rules.min_on_time == 0 then group.rung = trusted_tie(curve, best) end
    elseif group.rate == 0 then
      group.rung = climb(curve, sums, ladder, best)
    else
      plan_exploration(group, curve, sums, ladder, best)
    end
  end
  group.mean_time, group.mean_cost = means_at(curve, ladder, group.rung, last)
end
