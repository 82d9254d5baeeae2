-- Policy `auto`: start-time fair queueing within floors and caps, with learned deadlines. See policies.lua.
local forecast = require("policy.accounting.forecast")
local grant = require("policy.deadlines.grant")
local bounds = require("policy.scheduler.bounds")
local order = require("policy.scheduler.order")
local tags = require("policy.scheduler.tags")
local weights = require("policy.scheduler.weights")

local auto = { rank = tags.start_tag, weight = weights.of, deadline = grant.deadline, lets_light_pass = true }

-- Each is owed its share of what all its equals are ahead by, less its own part.
function auto.standing(candidate)
  local member = candidate.member
  local tier, weight, start_tag = member.tier, member.effective_weight, tags.start_tag(member)
  local totals = (tier and order.equals(candidate) or candidate.siblings).totals
  local rivals, virtual_time = totals.weight, (tier or member.node).virtual_time
  if rivals < weight then rivals = weight end
  local mean_tag, share = totals.tags / rivals, weight / rivals
  if mean_tag < virtual_time then mean_tag = virtual_time end
  if start_tag < virtual_time then start_tag = virtual_time end
  if share > member.max_share then share = member.max_share end
  if share < member.min_share then share = member.min_share end
  return weight * (mean_tag - start_tag), rivals > weight and share or 1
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

function auto.settle(pool, _, member, charge, decision)
  while member do
    local node, cost = member.node, charge.turn_cost or charge.cost
    if decision then cost = cost + tags.empty_turn_cost(pool, member, decision, charge.outcome, cost) end
    if charge.is_unasked then tags.catch_up(member) end -- or the time that it was idle would pay
    if not member.held_back then tags.charge(member, cost) end -- trials are paid for on a clock of their own
    if node.served and (decision or charge.is_unasked) then
      bounds.settle(pool, member, cost, decision and decision.expected or 0)
    end
    member = node.owner
  end
end

return auto
