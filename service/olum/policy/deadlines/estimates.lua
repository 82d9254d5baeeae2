-- What is known of a group's tasks, as its policy sees it, for people to read.
local buckets = require("policy.deadlines.buckets")
local common = require("policy.deadlines.common")
local estimator = require("policy.deadlines.estimator")
local kinds = require("policy.deadlines.kinds")
local life_table = require("policy.deadlines.life_table")
local plan = require("policy.deadlines.plan")
local shared_prior = require("policy.deadlines.shared_prior")

local estimates = {}

-- Each has `samples` and perhaps a `deadline`, and with data also mean_time, mean_cost, mean_reward, reward_rate and
-- on_time.
local function points_of(pool, repository, learner)
  local fade, points = 2 ^ (learner.decay - pool.decay), {}
  local curve, deadlines = plan.curve(pool.rules, learner, life_table.of(pool, repository, learner), pool.clock)
  for l, deadline in ipairs(deadlines) do
    local point = { deadline = pool.rules.deadlines and deadline, samples = 0 }
    if curve.alive[l] and l < (curve.assumed_from or math.huge) then
      point.mean_time, point.mean_cost, point.mean_reward = curve.mean[l], curve.cost[l], curve.reward[l]
      point.reward_rate, point.on_time = estimator.rate(curve, deadlines, l, 0), 1 - curve.alive[l]
      point.samples = curve.samples[l] * fade
    end
    points[l] = point
  end
  return points
end

-- The bucket that the learner's tasks get, and whether it is borrowed.
local function bucket_of(pool, repository, learner)
  if buckets.are_common(pool.rules) then
    return common.given(pool.rules, shared_prior.lender(pool, repository, learner)), false
  end
  local leader = shared_prior.leader(pool, repository, learner)
  return leader.bucket, leader ~= learner
end

-- The group's `points`, and its `kinds`. Each of those is an entry of its directory with its name, and if it has a
-- learner, that learner's points, plan, tasks in flight and last change, and whether it borrows its deadline.
function estimates.of(pool, repository, group)
  local entries = {}
  for name, stored in pairs(repository:kinds(group)) do
    local entry = { name = name }
    for field, value in pairs(stored) do entry[field] = value end
    local learner = kinds.are_learned(pool.rules) and entry.own and repository:learner(group, name)
    if learner then
      local bucket, borrows = bucket_of(pool, repository, learner)
      entry.deadline, entry.borrows = pool.rules.deadlines[bucket], borrows
      entry.points, entry.in_flight = points_of(pool, repository, learner), learner.in_flight
      entry.last_change, entry.last_change_at = learner.last_change, learner.last_change_at
    end
    entries[#entries + 1] = entry
  end
  return { points = points_of(pool, repository, group), kinds = entries }
end

return estimates
