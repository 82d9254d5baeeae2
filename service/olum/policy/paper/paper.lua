-- Policy `paper`: OLUM as defined by Cayci, Gupta and Eryilmaz (2020), section 4. See policies.lua.
local min, max, log = math.min, math.max, math.log

local paper = { is_as_published = true }

local OWN_ALPHA, LOGARITHMIC = 1, 2 -- values of group.utility; the last is exponential

local function score(group)
  return group.rate and group.queue * group.rate or math.huge
end

function paper.rank(group)
  return -score(group)
end

function paper.weight()
  return 1
end

function paper.standing(candidate)
  return candidate.member.queue
end

function paper.start() end

-- An empty queue makes every deadline score 0, and ties go to the longer.
function paper.deadline(pool, _, task, decision)
  local group, deadlines = task.member, pool.rules.deadlines
  decision.bucket = score(group) == 0 and #deadlines or group.bucket
  decision.deadline = deadlines[decision.bucket]
  decision.rate, decision.on_time, decision.samples = group.rate, group.on_time, group.samples
end

-- The paper's gamma: the reward rate at which the group's marginal utility is Q / V, up to `cap`.
local function gamma(rules, group, cap)
  if group.queue == 0 then return cap end
  local kind, parameter = group.utility, group.utility_parameter
  local worth = rules.v * group.weight
  if not kind or kind == OWN_ALPHA then
    local alpha = kind == OWN_ALPHA and parameter or rules.alpha
    if alpha == 0 then return group.queue < worth and cap or 0 end
    return min(cap, (worth / group.queue) ^ (1 / alpha))
  elseif kind == LOGARITHMIC then
    return min(cap, max(0, worth / group.queue - parameter))
  end
  return min(cap, max(0, parameter * log(worth / group.queue / parameter)))
end

-- Updates every queue for a task of `runner` (nil if it was removed). Call it before the task is learned from.
function paper.settle(pool, repository, runner, charge)
  local time, reward = charge.cost, charge.reward
  local groups, cap = repository:all(), 0
  for _, group in ipairs(groups) do cap = max(cap, group.rate or 0) end
  for _, group in ipairs(groups) do
    group.queue = max(0, group.queue + gamma(pool.rules, group, cap) * time - (group == runner and reward or 0))
    repository:save(group)
  end
end

return paper
