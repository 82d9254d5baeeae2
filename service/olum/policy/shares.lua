-- Target shares of time among some groups: the paper's closed form, clipped to floors and caps and refilled.
-- The shares are positive and add up to 1.
local shares = {}

local LEAST_ALPHA = 1e-6 -- stands in for 0, which keeps ties shared and lets a capped best group overflow to the next
local LEAST_SHARE = 1e-12 -- queues are compared relative to shares, so none may be 0
local LEARNING_FLOOR = 1 -- times an ordinary share, over the root of the group's samples

local function total_at(claims, level)
  local total = 0
  for _, claim in ipairs(claims) do
    claim.share = min(claim.cap, max(claim.floor, exp(min(0, claim.log_size - level))))
    total = total + claim.share
  end
  return total
end

local function level_for(claims, amount)
  local top, sum = -math.huge, 0
  for _, claim in ipairs(claims) do top = max(top, claim.log_size) end
  for _, claim in ipairs(claims) do sum = sum + exp(claim.log_size - top) end
  return top + log(sum / amount)
end

-- Sets each claim's share to exp(log_size - level) within its bounds, at the level where they add up to `amount`
-- (or as near as the bounds allow). Returns their sum.
local function fill(claims, amount)
  if #claims == 0 then return 0 end
  amount = max(amount, LEAST_SHARE)
  local total = total_at(claims, level_for(claims, amount))
  if math.abs(total - amount) < 1e-12 then return total end

  -- Between two neighbouring levels at which some claim meets a bound, the same claims are free.
  local levels = {}
  for i, claim in ipairs(claims) do
    levels[2 * i - 1], levels[2 * i] = claim.log_size - log(claim.cap), claim.log_size - log(claim.floor)
  end
  table.sort(levels)
  local low, high = 1, #levels
  while high - low > 1 do
    local middle = math.floor((low + high) / 2)
    if total_at(claims, levels[middle]) >= amount then low = middle else high = middle end
  end
  total_at(claims, (levels[low] + levels[high]) / 2)
  local free, left = {}, amount
  for _, claim in ipairs(claims) do
    local is_free = claim.floor < claim.share and claim.share < claim.cap
    if is_free then free[#free + 1] = claim else left = left - claim.share end
  end
  return amount - left + (#free > 0 and total_at(free, level_for(free, max(left, LEAST_SHARE))) or 0)
end

local function ordinary_shares(groups, alpha)
  local power, ordinary, total = 1 / max(1, alpha), {}, 0
  for i, group in ipairs(groups) do
    ordinary[i] = group.weight ^ power
    total = total + ordinary[i]
  end
  for i = 1, #groups do ordinary[i] = max(LEAST_SHARE, ordinary[i] / total) end
  return ordinary
end

-- `decay` is the pool's, in half-lives: evidence about a group fades while nobody touches it.
function shares.among(groups, alpha, decay)
  local ordinary, inverse = ordinary_shares(groups, alpha), 1 / max(alpha, LEAST_ALPHA)
  local claims, rated, unrated, promised, floors = {}, {}, {}, 0, 0
  for i, group in ipairs(groups) do
    local fade = 2 ^ (group.decay - decay)
    local claim = { cap = max(group.max_share, LEAST_SHARE), log_size = log(ordinary[i]) }
    local wanted = ordinary[i] * min(1, LEARNING_FLOOR / sqrt(group.samples * fade + 1))
    -- Above alpha 1 a lower rate earns more time, so a group that has stopped paying would get all of it.
    local broken = alpha > 1 and (group.rate == 0 or group.successes < 0.5)
    if alpha == 1 then
      wanted, rated[#rated + 1] = 0, claim
    elseif group.samples == 0 or broken then
      wanted, unrated[#unrated + 1] = ordinary[i], claim
    elseif group.rate == 0 then
      unrated[#unrated + 1] = claim
    else
      claim.log_size = inverse * log(group.weight) + (inverse - 1) * log(group.rate)
      rated[#rated + 1] = claim
    end
    claim.floor = min(claim.cap, max(group.min_share, wanted))
    claims[i], promised, floors = claim, promised + group.min_share, floors + claim.floor
  end

  -- The operator's floors come before those for learning.
  local room = floors > max(1, promised) and max(0, 1 - promised) / (floors - promised) or 1
  for i, claim in ipairs(claims) do
    local promise = groups[i].min_share
    claim.floor = max(LEAST_SHARE, promise + (claim.floor - promise) * room)
  end
  local held = 0
  for _, claim in ipairs(unrated) do held = held + claim.floor end
  fill(unrated, 1 - fill(rated, 1 - held))

  -- Summed afresh: when every cap is tiny, what `fill` gets by subtracting from 1 has few digits left.
  local result, total = {}, 0
  for _, claim in ipairs(claims) do total = total + claim.share end
  for i, claim in ipairs(claims) do result[i] = claim.share / total end
  return result
end

function shares.equal(groups)
  local result = {}
  for i = 1, #groups do result[i] = 1 / #groups end
  return result
end

function shares.under(pool, groups)
  if pool.rules.policy == "paper" then return shares.equal(groups) end
  return shares.among(groups, pool.rules.alpha, pool.decay)
end

-- Then the ratio of two groups' shares does not depend on the others.
function shares.follow_weights(pool)
  return pool.rules.policy == "paper" or (pool.rules.alpha == 1 and pool.bounded == 0)
end
