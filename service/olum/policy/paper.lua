-- Policy `paper`: OLUM as defined by Cayci, Gupta and Eryilmaz (2020), section 4.
local paper = {}

local OWN_ALPHA, LOGARITHMIC = 1, 2 -- values of group.utility; the last is exponential

local function score(group)
  return group.rate and group.queue * group.rate or math.huge
end

local function turn(offer)
  return -score(offer.group)
end

function paper.contenders(_, roster)
  return roster.all()
end

function paper.open(_, _, round)
  round.line = lineup.new(round.offers, turn)
end

function paper.close() end

function paper.choose(_, _, round)
  return lineup.first(round.line), lineup.second(round.line), false
end

function paper.position(_, _, offer)
  return offer.group.queue
end

-- An empty queue makes every deadline score 0, and ties go to the longer.
function paper.deadline(pool, _, offer, decision)
  local group, ladder = offer.group, pool.rules.deadlines
  decision.rung = score(group) == 0 and #ladder or group.rung
  decision.deadline = ladder[decision.rung]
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
function paper.settle(pool, roster, runner, time, reward)
  local groups, cap = roster.all(), 0
  for _, group in ipairs(groups) do cap = max(cap, group.rate or 0) end
  for _, group in ipairs(groups) do
    group.queue = max(0, group.queue + gamma(pool.rules, group, cap) * time - (group == runner and reward or 0))
    roster.save(group)
  end
end
