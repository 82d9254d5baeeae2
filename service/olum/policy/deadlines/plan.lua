-- A learner's plan: its best deadline on today's estimates, what that earns, and any probes of a longer one.
local buckets = require("policy.deadlines.buckets")
local estimator = require("policy.deadlines.estimator")
local explore = require("policy.deadlines.explore")
local history = require("policy.deadlines.history")
local kinds = require("policy.deadlines.kinds")
local circuit_breaker = require("policy.scheduler.circuit_breaker")

local min, max, sqrt = math.min, math.max, math.sqrt

local plan = {}

local TIE = 1 - 1e-12
local SAFE_FLOOR = 0.9 -- the `min_on_time` of a lender's safe bucket, if the pool's own is lower

-- Wilson's lower bound at one standard error: a floor is met on evidence, not by luck.
function plan.surely(met, count)
  return (met + 0.5 / count - sqrt(max(0, met * (1 - met)) / count + 0.25 / (count * count))) / (1 + 1 / count)
end

-- For tasks that have passed bucket `from`: the best later bucket that meets the floor, the longer on a tie, and the
-- last bucket that the data reaches. None under `least` is best.
local function best_bucket(curve, deadlines, floor, from, least)
  local reaching, best, best_rate, last = curve.alive[from], nil, -math.huge, nil
  for l = from + 1, #deadlines do
    if curve.alive[l] then last = l end
    if last == l and l >= (least or 1) then
      local is_exempt = floor == 0 or l == #deadlines
      if is_exempt or plan.surely(1 - curve.alive[l] / reaching, curve.samples[l] * reaching) >= floor then
        local rate = estimator.rate(curve, deadlines, l, from)
        if rate >= best_rate * TIE then best, best_rate = l, rate > best_rate and rate or best_rate end
      end
    end
  end
  return best, last
end

-- The mean time and cost of a task under a bucket, from the nearest one that has data. Past the data, tasks that are
-- still alive run to the deadline.
local function means_at(curve, deadlines, bucket, last)
  while not curve.alive[bucket] and bucket < last do bucket = bucket + 1 end
  if curve.alive[bucket] then return curve.mean[bucket], curve.cost[bucket] end
  local size = curve.mean[last] > 0 and curve.cost[last] / curve.mean[last] or 1
  local more = curve.alive[last] * (deadlines[bucket] - deadlines[last])
  return curve.mean[last] + more, curve.cost[last] + more * size
end

-- The learner's estimate as the policy sees it, and where the buckets on offer end.
function plan.curve(rules, learner, sums, clock, scratch)
  local deadlines = buckets.deadlines(rules)
  if buckets.explores(rules) then
    local size = learner.size_in_flight / max(1, learner.in_flight)
    return estimator.curve(sums, deadlines, clock, size, scratch), deadlines
  end
  local curve, last = estimator.curve(sums, deadlines, nil, nil, scratch), #deadlines
  if buckets.charges_overrun(rules) then -- a task costs all of its time, whatever its deadline
    while not curve.alive[last] do last = last - 1 end
    for l = 1, last do
      if curve.alive[l] then curve.mean[l], curve.cost[l] = curve.mean[last], curve.cost[last] end
    end
  end
  return curve, rules.deadlines or deadlines
end

-- Caches on the learner what decisions need of its estimate. A common learner may have a `least` bucket, and the
-- learners that follow it have theirs `imposed`.
function plan.review(rules, learner, sums, clock, scratch, least, imposed)
  local curve, deadlines = plan.curve(rules, learner, sums, clock, scratch)
  local as_before = history.least_bucket(sums)
  if as_before and curve.alive[as_before] then least = max(least or 1, as_before) end
  local best, last = best_bucket(curve, deadlines, rules.min_on_time, 0, least)
  if imposed then best = curve.alive[imposed] and imposed or nil end
  -- A shorter deadline saves nothing where tasks run on.
  if buckets.charges_overrun(rules) then best = last == #deadlines and last or nil end
  learner.probe, learner.probes = nil, nil
  if learner.owner == kinds.PRIOR then
    learner.safe_bucket = best_bucket(curve, deadlines, max(SAFE_FLOOR, rules.min_on_time), 0)
  end
  if not last then
    learner.bucket, learner.samples = imposed or buckets.first(rules), 0
    learner.rate, learner.mean_time, learner.mean_cost, learner.on_time = nil, nil, nil, nil
    return
  end
  local measured = best or last
  learner.bucket, learner.samples = best or #deadlines, curve.samples[measured]
  learner.rate, learner.on_time = estimator.rate(curve, deadlines, measured, 0), best and 1 - curve.alive[best]
  if best and not imposed and buckets.explores(rules) then
    if curve.alive[best] == 0 then
      if rules.min_on_time == 0 then learner.bucket = explore.trusted_tie(curve, best) end
    elseif learner.rate == 0 then
      learner.bucket = explore.climb(curve, sums, deadlines, best)
    else
      learner.probe, learner.probes = explore.probes(curve, sums, deadlines, best)
    end
  end
  learner.bucket = imposed or max(least or 1, min(#deadlines, learner.bucket + circuit_breaker.extra_buckets(learner)))
  learner.mean_time, learner.mean_cost = means_at(curve, deadlines, learner.bucket, last)
end

-- The bucket for a task that has outlasted these seconds, and the fraction of such tasks that meet it, if known. It is
-- the longest until such tasks have paid and have been followed to the end: a retry is there to finish.
function plan.for_retry(rules, learner, sums, outlasted)
  local curve, deadlines = plan.curve(rules, learner, sums)
  local from = buckets.passed(deadlines, outlasted)
  if from == #deadlines or (curve.alive[from] or 0) == 0 or not curve.alive[#deadlines] then return #deadlines end
  local best = best_bucket(curve, deadlines, rules.min_on_time, from)
  if curve.reward[best] <= curve.reward[from] then best = #deadlines end
  return best, 1 - curve.alive[best] / curve.alive[from]
end

return plan
