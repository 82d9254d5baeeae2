-- When to give a longer deadline than the best one so far, to learn whether it pays. A longer deadline also measures
-- the shorter ones, but slowly: shared_prior.lua searches those. docs/design/deadlines.md gives the reasons.
local payoff = require("policy.deadlines.payoff")

local min, max, sqrt, exp, log = math.min, math.max, math.sqrt, math.exp, math.log

local explore = {}

local EVEN_CHANCE = 0.5 -- that a task ends in a bucket, and that it then pays; this guess counts as one task
local LEAST_LOOK = 0.005 -- of its time, for each bucket however hopeless: nothing else can show what later tasks pay
local PATIENCE = 8 -- tasks stopped at one deadline with no reward yet, before the next is tried however long it is
local SCALE_PER_DEVIATION = sqrt(3) / math.pi -- of a logistic distribution
local TASKS_PER_TIED_BUCKET = 3 -- that were all short, before each further bucket is trusted on a tie

-- A few quick tasks make all longer deadlines tie, but under a heavy tail the next one may outlast them all.
function explore.trusted_tie(curve, best)
  local first = best
  while curve.alive[first - 1] == 0 do first = first - 1 end
  return min(best, first + math.floor(curve.samples[best] / TASKS_PER_TIED_BUCKET))
end

-- With no reward to go by, tasks that run together try different deadlines, so that a burst is not all stopped.
function explore.spread(bucket, learner)
  return bucket + learner.in_flight
end

function explore.is_out_of_patience(stopped)
  return stopped >= PATIENCE
end

-- Until a task pays, any deadline is as bad as another, so one task may take as long as all before it have.
function explore.climb(curve, sums, deadlines, bucket)
  local spent = 0
  for l = 1, bucket do spent = spent + sums.time[l] end
  local reached = explore.is_out_of_patience(curve.samples[bucket]) and min(#deadlines, bucket + 1) or bucket
  while deadlines[reached + 1] and deadlines[reached + 1] <= spent do reached = reached + 1 end
  return reached
end

-- The fraction of time that is lost by passing over a deadline, if the logarithm of its rate over that of the one in
-- use has this mean and deviation. It is the mean of that logarithm's positive part under a logistic distribution.
local function regret(mean, deviation)
  local scale = deviation * SCALE_PER_DEVIATION
  local missed = mean > 30 * scale and mean or scale * log(1 + exp(mean / scale))
  return missed / (1 + missed)
end

-- The power of its duration that a task is taken to pay.
function explore.slope(sums)
  return max(0, min(1, (payoff.line(sums))))
end

-- The probes that are due however hopeless they are, of a learner that has `spent` so much.
function explore.least_look(spent, extra_cost)
  return LEAST_LOOK * spent / extra_cost
end

-- The longest bucket that is due for probes, and how many; or nil. Some task must have paid within `best`.
function explore.probes(curve, sums, deadlines, best)
  local base_reward, base_cost = curve.reward[best], curve.cost[best]
  if base_cost == 0 then return nil end
  local size, spent = base_cost / curve.mean[best], base_cost * max(curve.samples[best], sums.entered[1])
  local slope, prize, base_variance, in_flight = explore.slope(sums), nil, 0, 0
  for l = 1, best do
    local paid = sums.paid[l]
    prize = paid > 0 and sums.reward[l] / paid or prize and prize * (deadlines[l] / deadlines[l - 1]) ^ slope
    if paid > 0 and curve.reward[l] and curve.reward[l - 1] then
      base_variance = base_variance + ((curve.reward[l] - curve.reward[l - 1]) / base_reward) ^ 2 / paid
    end
  end
  for l = best + 1, #deadlines do in_flight = in_flight + sums.pending[l] end

  -- Beyond `best`, the estimate with one guessed task added to each bucket.
  local alive, gain, variance, cost, probe, count = curve.alive[best], 0, 0, base_cost, nil, nil
  prize = prize or base_reward
  for l = best + 1, #deadlines do
    local entered, paid = sums.entered[l] + 1, sums.paid[l] + EVEN_CHANCE ^ 2
    local reward = sums.reward[l] + EVEN_CHANCE ^ 2 * prize * (deadlines[l] / deadlines[l - 1]) ^ slope
    local step = alive * reward / entered
    gain, variance, prize = gain + step, variance + step * step / paid, reward / paid
    cost = cost + alive * (sums.cost[l] + size * (deadlines[l] - deadlines[l - 1]) * (1 - EVEN_CHANCE / 2)) / entered
    alive = alive * (1 - (sums.ended[l] + EVEN_CHANCE) / entered)

    local total = base_reward + gain
    local mean = log(total / cost * base_cost / base_reward)
    local deviation = sqrt(log(1 + (variance + base_variance * gain * gain) / (total * total))) + 1e-9
    local affordable = spent * regret(mean, deviation) / (cost * regret(-mean, deviation) + 1e-300)
    local look = explore.least_look(spent, size * curve.alive[best] * (deadlines[l] - deadlines[best]))
    local due = (affordable > look and affordable or look) - curve.samples[l] - in_flight
    if due >= 1 then probe, count = l, min(math.floor(due), math.ceil(curve.samples[l] + 1)) end
    in_flight = in_flight - sums.pending[l]
    if sums.entered[l] == 0 then break end
  end
  return probe, count
end

return explore
