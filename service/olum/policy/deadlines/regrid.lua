-- Carries estimator sums over to new deadlines, as far as they are still valid and without inventing any.
local estimator = require("policy.deadlines.estimator")
local life_table = require("policy.deadlines.life_table")

local max = math.max

local regrid = {}

local function point_of(curve, l, samples)
  return {
    alive = curve.alive[l], mean = curve.mean[l], cost = curve.cost[l], reward = curve.reward[l], samples = samples,
  }
end

-- What the old curve says exactly about `deadline`: it is an old one, or no task ended in the bucket around it.
local function point_at(curve, old, deadline)
  local l = 1
  while old[l] and old[l] < deadline do l = l + 1 end
  local before = curve.alive[l - 1]
  if old[l] == deadline and curve.alive[l] then return point_of(curve, l, curve.samples[l]) end
  if before == 0 then return point_of(curve, l - 1, curve.samples[old[l] and l or l - 1]) end
  if before and old[l] and curve.alive[l] == before then
    local point, start = point_of(curve, l - 1, curve.samples[l]), old[l - 1] or 0
    point.mean = point.mean + before * (deadline - start)
    point.cost = point.cost + (curve.cost[l] - point.cost) * (deadline - start) / (old[l] - start)
    return point
  end
end

function regrid.carry(sums, old, new, successes)
  local curve, carried = estimator.curve(sums, old), life_table.empty(#new)
  local from, last = 0, point_of(curve, 0)
  for l, deadline in ipairs(new) do
    local point = last.alive > 0 and point_at(curve, old, deadline)
    if point then
      local time, cost = max(0, point.mean - last.mean), max(0, point.cost - last.cost)
      local ended, reward = max(0, last.alive - point.alive), max(0, point.reward - last.reward)
      if from == l - 1 then
        carried.entered[l], carried.ended[l] = point.samples * last.alive, point.samples * ended
        carried.time[l], carried.cost[l] = point.samples * time, point.samples * cost
        carried.reward[l] = point.samples * reward
      else
        carried.spans[#carried.spans + 1] = {
          from = from, to = l, samples = point.samples, alive = 1 - ended / last.alive,
          time = time / last.alive, cost = cost / last.alive, reward = reward / last.alive,
        }
      end
      from, last = l, point
    end
  end
  life_table.spread_paid(carried, successes)
  return carried
end

return regrid
