-- How a task's reward grows with its duration: a least-squares line through the logarithms of both, over the tasks
-- that paid. The sums keep the count `fitted`, and sums of x (log seconds), y (log reward) and their products.
local max = math.max

local payoff = {}

-- Until durations have varied, the slope is halfway between pay by the task (0) and pay by the second (1). That guess
-- weighs as much as two tasks of which one took half as long again as the other.
local FIRST_SLOPE, FIRST_SPREAD = 0.5, 0.1

function payoff.note(sums, x, y, weight)
  sums.fitted, sums.sum_x, sums.sum_y = sums.fitted + weight, sums.sum_x + weight * x, sums.sum_y + weight * y
  sums.sum_xx, sums.sum_xy = sums.sum_xx + weight * x * x, sums.sum_xy + weight * x * y
  sums.sum_yy = sums.sum_yy + weight * y * y
end

function payoff.decay(sums, factor)
  sums.fitted, sums.sum_x, sums.sum_y = sums.fitted * factor, sums.sum_x * factor, sums.sum_y * factor
  sums.sum_xx, sums.sum_xy, sums.sum_yy = sums.sum_xx * factor, sums.sum_xy * factor, sums.sum_yy * factor
end

-- The slope; and with a task or more behind it, y at an x of 0 and the variance about the line.
function payoff.line(sums)
  local count = sums.fitted
  if count < 1 then return FIRST_SLOPE end
  local x, y = sums.sum_x / count, sums.sum_y / count
  local xx, xy, yy = sums.sum_xx - count * x * x, sums.sum_xy - count * x * y, sums.sum_yy - count * y * y
  local slope = (xy + FIRST_SPREAD * FIRST_SLOPE) / (max(0, xx) + FIRST_SPREAD)
  return slope, y - slope * x, max(0, yy - 2 * slope * xy + slope * slope * xx) / count
end

return payoff
