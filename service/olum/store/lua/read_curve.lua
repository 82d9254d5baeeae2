#!lua flags=no-writes
-- What is known of a group's tasks, as its policy sees it.
-- In: name.
-- Out: points, each with samples and perhaps deadline, and with data also mean_time, mean_cost, mean_reward,
--      reward_rate and on_time; kinds, each with its name, usual_seconds and tasks.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
local group = roster.get(input.name)
if not group then return cmsgpack.pack(refuse("unknown_group", input.name)) end

local fade, points, kinds = 2 ^ (group.decay - pool.decay), {}, {}
local curve, ladder = deadlines.curve(pool.rules, group, tally.of(pool, roster, group), pool.clock)
for l, deadline in ipairs(ladder) do
  local point = { deadline = pool.rules.deadlines and deadline, samples = curve.samples[l] * fade }
  if curve.alive[l] then
    point.mean_time, point.mean_cost, point.mean_reward = curve.mean[l], curve.cost[l], curve.reward[l]
    point.reward_rate, point.on_time = estimator.rate(curve, ladder, l), 1 - curve.alive[l]
  end
  points[l] = point
end
for name, kind in pairs(roster.kinds(group)) do
  append(kinds, { name = name, usual_seconds = kind.usual_seconds, tasks = kind.timed })
end
return cmsgpack.pack({ points = points, kinds = kinds })
