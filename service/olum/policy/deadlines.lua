-- A learner's plan: its best deadline on today's estimates, what that earns, and any probes of a longer one.
local deadlines = {}

local TIE = 1 - 1e-12
local SAFE_FLOOR = 0.9 -- the `min_on_time` of a lender's safe rung, if the pool's own is lower

-- Wilson's lower bound at one standard error: a floor is met on evidence, not by luck.
local function surely(met, count)
  return (met + 0.5 / count - sqrt(max(0, met * (1 - met)) / count + 0.25 / (count * count))) / (1 + 1 / count)
end

-- For tasks that have passed rung `from`: the best later rung that meets the floor, the longer on a tie, and the last
-- rung that the data reaches.
local function best_rung(curve, ladder, floor, from)
  local reaching, best, best_rate, last = curve.alive[from], nil, nil, nil
  for l = from + 1, #ladder do
    if curve.alive[l] then
      last = l
      if floor == 0 or l == #ladder or surely(1 - curve.alive[l] / reaching, curve.samples[l] * reaching) >= floor then
        local rate = estimator.rate(curve, ladder, l, from)
        if not best or rate >= best_rate * TIE then best, best_rate = l, max(rate, best_rate or 0) end
      end
    end
  end
  return best, last
end

-- The mean time and cost of a task under a rung, from the nearest one that has data. Past the data, tasks that are
-- still alive run to the deadline.
local function means_at(curve, ladder, rung, last)
  while not curve.alive[rung] and rung < last do rung = rung + 1 end
  if curve.alive[rung] then return curve.mean[rung], curve.cost[rung] end
  local size = curve.mean[last] > 0 and curve.cost[last] / curve.mean[last] or 1
  local more = curve.alive[last] * (ladder[rung] - ladder[last])
  return curve.mean[last] + more, curve.cost[last] + more * size
end

-- The learner's estimate as the policy sees it, and where the rungs on offer end.
function deadlines.curve(rules, learner, sums, clock)
  local ladder = rungs.ladder(rules)
  if rungs.explores(rules) then
    return estimator.curve(sums, ladder, clock, learner.size_in_flight / max(1, learner.in_flight)), ladder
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

-- Caches on the learner what decisions need of its estimate.
function deadlines.review(rules, learner, sums, clock)
  local curve, ladder = deadlines.curve(rules, learner, sums, clock)
  local best, last = best_rung(curve, ladder, rules.min_on_time, 0)
  -- A shorter deadline saves nothing where tasks run on.
  if rungs.charges_overrun(rules) then best = last == #ladder and last or nil end
  learner.probe, learner.probes = nil, nil
  if learner.owner == kinds.COMMONS then
    learner.safe_rung = best_rung(curve, ladder, max(SAFE_FLOOR, rules.min_on_time), 0)
  end
  if not last then
    learner.rung, learner.samples = rungs.first(rules), 0
    learner.rate, learner.mean_time, learner.mean_cost, learner.on_time = nil, nil, nil, nil
    return
  end
  local measured = best or last
  learner.rung, learner.samples = best or #ladder, curve.samples[measured]
  learner.rate, learner.on_time = estimator.rate(curve, ladder, measured, 0), best and 1 - curve.alive[best]
  if best and rungs.explores(rules) then
    if curve.alive[best] == 0 then
      if rules.min_on_time == 0 then learner.rung = explore.trusted_tie(curve, best) end
    elseif learner.rate == 0 then
      learner.rung = explore.climb(curve, sums, ladder, best)
    else
      learner.probe, learner.probes = explore.probes(curve, sums, ladder, best)
    end
  end
  learner.rung = min(#ladder, learner.rung + floors.extra_rungs(learner))
  learner.mean_time, learner.mean_cost = means_at(curve, ladder, learner.rung, last)
end

-- The rung for a task that has outlasted these seconds, and the fraction of such tasks that meet it, if known. It is
-- the longest until such tasks have paid and have been followed to the end: a retry is there to finish.
function deadlines.for_retry(rules, learner, sums, outlasted)
  local curve, ladder = deadlines.curve(rules, learner, sums)
  local from = rungs.passed(ladder, outlasted)
  if from == #ladder or (curve.alive[from] or 0) == 0 or not curve.alive[#ladder] then return #ladder end
  local best = best_rung(curve, ladder, rules.min_on_time, from)
  if curve.reward[best] <= curve.reward[from] then best = #ladder end
  return best, 1 - curve.alive[best] / curve.alive[from]
end
