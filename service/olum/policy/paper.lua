-- Policy `paper`: OLUM as defined by Cayci, Gupta and Eryilmaz (2020), section 4.
local paper = {}

local POOL_ALPHA, OWN_ALPHA, LOGARITHMIC = 0, 1, 2 -- values of group.utility; the last is exponential

function paper.contenders(_, roster)
  return roster.all()
end

local function score(group)
  return group.samples == 0 and math.huge or group.queue * group.rate
end

function paper.turn(_, round, i)
  return -score(round.groups[i])
end

function paper.standing(_, round, i)
  return round.groups[i].queue, false
end

-- An empty queue makes every deadline score 0, and ties go to the longer.
function paper.rung(pool, group)
  return score(group) == 0 and #pool.rules.deadlines or group.rung, group.mean, false
end

-- The paper's gamma: the reward rate at which the group's marginal utility is Q / V, up to `cap`.
local function gamma(rules, group, cap)
  if group.queue == 0 then return cap end
  local kind, parameter = group.utility, group.utility_parameter
  local worth = rules.v * group.weight
  if kind == POOL_ALPHA or kind == OWN_ALPHA then
    local alpha = kind == OWN_ALPHA and parameter or rules.alpha
    if alpha == 0 then return group.queue < worth and cap or 0 end
    return min(cap, (worth / group.queue) ^ (1 / alpha))
  elseif kind == LOGARITHMIC then
    return min(cap, max(0, worth / group.queue - parameter))
  end
  return min(cap, max(0, parameter * log(worth / group.queue / parameter)))
end

-- Updates every queue for a task of `runner` (nil if it was removed). Call it before the task is learned from.
function paper.settle(pool, roster, runner, time, reward)
  local groups, cap = roster.all(), 0
  for _, group in ipairs(groups) do cap = max(cap, group.rate) end
  for _, group in ipairs(groups) do
    group.queue = max(0, group.queue + gamma(pool.rules, group, cap) * time - (group == runner and reward or 0))
    roster.save(group)
  end
end
