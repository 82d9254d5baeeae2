#!lua flags=no-writes
-- A group's estimate under each deadline, as its policy sees it.
-- In: name.
-- Out: points, each with deadline and samples, and with data also mean_time, mean_reward, reward_rate, on_time.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
local group = roster.get(input.name)
if not group then return cmsgpack.pack(refuse("unknown_group", input.name)) end

local ladder, fade, points = pool.rules.deadlines, 2 ^ (group.decay - pool.decay), {}
local curve = estimator.curve(tasks.sums(roster, group), ladder, deadlines.explores(pool.rules) and pool.clock)
for l, deadline in ipairs(ladder) do
  local point = { deadline = deadline, samples = curve.samples[l] * fade }
  if curve.alive[l] then
    point.mean_time, point.mean_reward = curve.mean[l], curve.reward[l]
    point.reward_rate, point.on_time = estimator.rate(curve, ladder, l), 1 - curve.alive[l]
  end
  points[l] = point
end
return cmsgpack.pack({ points = points })
