#!lua flags=no-writes
-- What is known of a group's tasks, as its policy sees it.
-- In: name.
-- Out: points, each with samples and perhaps deadline, and with data also mean_time, mean_cost, mean_reward,
--      reward_rate and on_time; kinds, each an entry of its directory with its name, and if it has a learner, that
--      learner's points, plan, tasks in_flight and last change, and whether it borrows its deadline.
local estimator = require("policy.deadlines.estimator")
local kinds = require("policy.deadlines.kinds")
local life_table = require("policy.deadlines.life_table")
local plan = require("policy.deadlines.plan")
local shared_prior = require("policy.deadlines.shared_prior")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  local group = repository:get(input.name)
  if not group then return replies.refused("unknown_group", input.name) end

  local function points_of(learner)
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

  local entries = {}
  for name, entry in pairs(repository:kinds(group)) do
    local learner = kinds.are_learned(pool.rules) and entry.own and repository:learner(group, name)
    entry.name, entries[#entries + 1] = name, entry
    if learner then
      local leader = shared_prior.leader(pool, repository, learner)
      entry.deadline, entry.borrows = pool.rules.deadlines[leader.bucket], leader ~= learner
      entry.points, entry.in_flight = points_of(learner), learner.in_flight
      entry.last_change, entry.last_change_at = learner.last_change, learner.last_change_at
    end
  end
  return cmsgpack.pack({ points = points_of(group), kinds = entries })
end
