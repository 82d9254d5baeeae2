-- When a decision in flight is given up, and the heartbeats and extensions that put that off.
local backlog = require("policy.accounting.backlog")
local charges = require("policy.accounting.charges")
local flight = require("policy.accounting.flight")
local forecast = require("policy.accounting.forecast")
local membership = require("policy.membership")

local max = math.max

local leases = {}

-- The time at which the decision expires if nothing is heard of it after `now`. Notes by which setting that is.
function leases.renew(rules, decision, now)
  local accept_by = rules.accept_within and not decision.elapsed and decision.made_at + rules.accept_within
  local overdue = accept_by or max(now, decision.made_at + (decision.deadline or 0)) + rules.report_grace
  decision.leased = rules.lease ~= nil and now + rules.lease <= overdue
  if accept_by or decision.unaccepted then decision.unaccepted = accept_by and not decision.leased or false end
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

-- Gives a decision in flight a longer deadline, which counts from the decision as the first did.
function leases.extend(pool, decision, deadline)
  local before = forecast.reserve(decision)
  decision.first_deadline, decision.deadline = decision.first_deadline or decision.deadline, deadline
  decision.basis, pool.reserved = "extension", pool.reserved - before + forecast.reserve(decision)
end

return leases
