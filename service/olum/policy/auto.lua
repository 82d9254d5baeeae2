-- Policy `auto`: start-time fair queueing within floors and caps, with learned deadlines. See policies.lua.
local forecast = require("policy.accounting.forecast")
local grant = require("policy.deadlines.grant")
local bounds = require("policy.scheduler.bounds")
local order = require("policy.scheduler.order")
local tags = require("policy.scheduler.tags")
local weights = require("policy.scheduler.weights")
local tree = require("policy.tree")

local min, max = math.min, math.max

local auto = { rank = tags.start_tag, weight = weights.of, deadline = grant.deadline, lets_light_pass = true }

-- Each is owed its share of what all its equals are ahead by, less its own part.
function auto.standing(candidate)
  local member, totals = candidate.member, order.equals(candidate).totals
  local weight, virtual_time = member.effective_weight, (member.tier or member.node).virtual_time
  local rivals = max(weight, totals.weight)
  local queue = weight * (max(virtual_time, totals.tags / rivals) - max(virtual_time, tags.start_tag(member)))
  return queue, rivals > weight and max(member.min_share, min(member.max_share, weight / rivals)) or 1
end

-- A trial has no `siblings`.
function auto.start(pool, member, cost, siblings)
  local turn = siblings and siblings.turn or "trial"
  if siblings and siblings.front then tags.follow(siblings.front.member, 0) end
  -- A front that waits for room must not hold it back for long, or those who fill in would owe every newcomer for that.
  -- They may be ahead by one allowance for being light, and by another for an ordinary generation of fill-ins.
  if turn == "fill_in" then tags.follow(siblings.next_front.member, 2 * forecast.allowance(pool)) end
  tags.catch_up(member)
  if pool.rules.alpha ~= 1 or member.node.owner then weights.learn(pool, member, cost, turn) end
  local weight = weights.of(pool, member)
  if weight ~= member.effective_weight then tags.reweigh(member, weight) end
  if not member.node.served then return end
  -- Or a floor above its fair share would run up a debt without end.
  if turn == "floor" and tags.lead(member) > bounds.slack(pool, member.node) then tags.waive(member, cost) end
  bounds.start(pool, member, cost, turn)
end

function auto.settle(pool, _, group, charge, decision)
  for member, node in tree.upward(group) do
    local cost = charge.turn_cost or charge.cost
    if decision then cost = cost + tags.empty_turn_cost(pool, member, decision, charge.outcome, cost) end
    if charge.is_unasked then tags.catch_up(member) end -- or the time that it was idle would pay
    if not member.held_back then tags.charge(member, cost) end -- trials are paid for on a clock of their own
    if node.served and (decision or charge.is_unasked) then
      bounds.settle(pool, member, cost, decision and decision.expected or 0)
    end
  end
end

return auto
