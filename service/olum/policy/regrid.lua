-- Carries estimator sums over to new deadlines, as far as they are still valid and without inventing any.

-- What the old curve says exactly about `deadline`: it is an old one, or no task ended in the rung around it.
local function point_at(curve, old, deadline)
  local l = 1
  while old[l] and old[l] < deadline do l = l + 1 end
  local before = curve.alive[l - 1]
  if old[l] == deadline and curve.alive[l] then
    return { alive = curve.alive[l], mean = curve.mean[l], reward = curve.reward[l], samples = curve.samples[l] }
  elseif before == 0 or (before and old[l] and curve.alive[l] == before) then
    local mean = curve.mean[l - 1] + before * (deadline - (old[l - 1] or 0))
    return { alive = before, mean = mean, reward = curve.reward[l - 1], samples = curve.samples[old[l] and l or l - 1] }
  end
end

local function regrid(sums, old, new)
  local curve, carried = estimator.curve(sums, old), estimator.empty(#new)
  local from, last = 0, { alive = 1, mean = 0, reward = 0 }
  for l, deadline in ipairs(new) do
    local point = last.alive > 0 and point_at(curve, old, deadline)
    if point then
      local time, reward = max(0, point.mean - last.mean), max(0, point.reward - last.reward)
      local ended = max(0, last.alive - point.alive)
      if from == l - 1 then
        carried.entered[l], carried.ended[l] = point.samples * last.alive, point.samples * ended
        carried.time[l], carried.reward[l] = point.samples * time, point.samples * reward
      else
        carried.spans[#carried.spans + 1] = {
          from = from, to = l, samples = point.samples,
          alive = 1 - ended / last.alive, time = time / last.alive, reward = reward / last.alive,
        }
      end
      from, last = l, point
    end
  end
  return carried
end
