-- A member's effective weight: the paper's closed form w^(1/alpha) * r^(1/alpha - 1), for its weight w and its rate r.
--
-- Near alpha 0 that overflows, and a new member has no rate. So it is worked out as an ordinary weight times a factor,
-- which is 1 for a member that earns what its siblings have lately earned.
local min, max, sqrt = math.min, math.max, math.sqrt

local weights = {}

local LEAST_ALPHA = 0.01 -- stands in for 0: a member that earns 5% more gets 125 times the time
local MOST_FACTOR = 1e6
local LEAST_WEIGHT = 1e-150 -- a cost over any less might overflow
local LEAST_MEMORY, MEMORY_PER_RIVAL = 100, 4 -- tasks

local function merit(alpha, member)
  return alpha < 1 and member.weight * member.rate or member.rate
end

-- Above alpha 1 a lower rate earns more time, so a member that has stopped paying would get all of it.
local function is_rated(alpha, member)
  return member.rate ~= nil and (alpha < 1 or (member.rate > 0 and member.successes >= 0.5))
end

function weights.of(pool, member)
  local alpha, weight = pool.rules.alpha, member.weight
  if weight < LEAST_WEIGHT then weight = LEAST_WEIGHT end
  if alpha == 1 then return weight end
  local ordinary, usual = weight ^ (1 / max(1, alpha)), member.node.merit
  if not (usual and is_rated(alpha, member)) then return ordinary end
  local factor = (merit(alpha, member) / usual.mean) ^ (1 / max(alpha, LEAST_ALPHA) - 1)
  local enough_to_learn = 1 / sqrt(member.samples * 2 ^ (member.decay - pool.decay) + 1)
  return ordinary * max(enough_to_learn, min(MOST_FACTOR, factor))
end

-- A recent mean, in which each task counts by its cost.
local function blended(pool, average, value, cost)
  if not average then return { mean = value, cost = cost } end
  average.cost = average.cost * (1 - 1 / max(LEAST_MEMORY, MEMORY_PER_RIVAL * pool.rivals)) + cost
  local part = cost / average.cost
  average.mean = (1 - part) * average.mean + part * value
  return average
end

-- A parent earns what its members do. One that is not measured yet counts as all that has run under the parent, or new
-- names would make the parent look new.
local function pass_rate_up(pool, member, cost)
  local node, parent = member.node, member.node.owner
  local rate = member.rate or (parent.time > 0 and parent.reward / parent.time)
  if not rate then return end
  node.earnings = blended(pool, node.earnings, rate, cost)
  parent.rate, parent.successes = node.earnings.mean, node.earnings.mean > 0 and 1 or 0
  parent.samples, parent.decay = parent.samples * 2 ^ (parent.decay - pool.decay) + 1, pool.decay
end

-- For each task that starts. A member that a floor or a cap holds to its share says nothing of what the others earn.
function weights.learn(pool, member, cost, turn)
  local alpha, node = pool.rules.alpha, member.node
  if cost == 0 then return end
  if node.owner then pass_rate_up(pool, member, cost) end
  local is_bound = turn == "floor" or turn == "trial"
    or (member.cap_tag and member.cap_tag + cost / member.max_share > node.served + cost)
  if alpha ~= 1 and not is_bound and is_rated(alpha, member) and member.rate > 0 then
    node.merit = blended(pool, node.merit, merit(alpha, member), cost)
  end
end

return weights
