-- When a decision in flight is given up, and the heartbeats that put that off.
local backlog = require("policy.accounting.backlog")
local charges = require("policy.accounting.charges")
local flight = require("policy.accounting.flight")
local membership = require("policy.membership")

local max = math.max

local leases = {}

-- The time at which the decision expires if nothing is heard of it after `now`. Notes whether that is by its lease.
function leases.renew(rules, decision, now)
  local overdue = max(now, decision.made_at + (decision.deadline or 0)) + rules.report_grace
  decision.leased = rules.lease ~= nil and now + rules.lease <= overdue
  return decision.leased and now + rules.lease or overdue
end

-- A task that has cost more than was expected holds that much in its group's start tag from now on.
function leases.note_elapsed(pool, repository, decision, elapsed, told_cost)
  decision.elapsed = max(decision.elapsed or 0, elapsed)
  if told_cost then flight.note_cost(pool, decision, told_cost) end
  local group, cost = membership.runner(repository, decision), charges.cost_so_far(decision)
  if group then backlog.note_life(repository, group) end
  if cost <= decision.expected then return end
  flight.hold_more(pool, repository, group, decision, cost - decision.expected)
end

return leases
