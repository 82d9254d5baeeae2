-- The policy's transitions on a pool in memory, as in_process.py calls them.
local blockers = require("policy.admission.blockers")
local charges = require("policy.accounting.charges")
local configure = require("policy.configure")
local decide = require("policy.decide")
local estimates = require("policy.deadlines.estimates")
local generations = require("policy.generations")
local learning = require("policy.deadlines.learning")
local leases = require("policy.admission.leases")
local membership = require("policy.membership")
local memory = require("lab.repository")
local records = require("policy.records")
local report = require("policy.report")
local standing = require("policy.scheduler.standing")
local tickets = require("policy.scheduler.tickets")

local pool, repository, decisions = records.new_pool(), memory.open(), {}
local calls = { pool = pool, repository = repository, decisions = decisions }

-- Every member is at hand, so new rules reach them all at once.
function repository.some_names()
  for _, group in ipairs(repository:all()) do
    if group.generation ~= pool.generation then generations.adapt(pool, repository, group) end
  end
  return {}
end

local function group_of(name, parent)
  return repository:get(name) or membership.admit(pool, repository, name, parent)
end

function calls.configure(settings, listed)
  local leaving = {}
  for _, member in ipairs(repository:loaded()) do
    if member.own_settings and not (member.first_use or listed[member.name]) then leaving[#leaving + 1] = member end
  end
  return configure.pool(pool, repository, settings.rules, settings.groups, leaving, settings.parents)
end

function calls.put_group(name, settings)
  membership.prune(pool, repository, configure.put_group(pool, repository, name, settings))
end

function calls.delete_group(name)
  membership.drop(pool, repository, repository:get(name))
end

function calls.offer(offers)
  for _, offer in ipairs(offers) do
    local group = offer.waiting == 0 and repository:get(offer.name)
    if offer.waiting ~= 0 then group = group_of(offer.name, offer.parent) end
    if group then standing.put(pool, repository, group, offer) end
  end
  return pool.offers
end

function calls.join(ticket)
  tickets.add(pool, repository, group_of(ticket.group), ticket)
  return ticket
end

function calls.leave(ticket)
  tickets.remove(pool, repository, repository:get(ticket.group), ticket)
end

function calls.decide(count, eligible)
  local made, cause, about = decide.tasks(pool, repository, count, eligible)
  for _, decision in ipairs(made or {}) do
    decisions[decision.number], decision.due_at = decision, leases.renew(pool.rules, decision, repository:now())
  end
  return made, cause, about
end

function calls.report(reports)
  local reviews, results = {}, {}
  for i, told in ipairs(reports) do results[i] = report.settle(pool, repository, decisions[told.id], told, reviews) end
  learning.review(pool, repository, reviews)
  return results
end

function calls.observe(tasks)
  for _, task in ipairs(tasks) do task.group = group_of(task.name, task.parent) end
  report.observe(pool, repository, tasks)
end

function calls.heartbeat(decision, elapsed, cost)
  if decision.outcome or decision.expired then return decision.outcome and "reported" or "expired" end
  leases.note_elapsed(pool, repository, decision, elapsed, cost)
  decision.due_at = leases.renew(pool.rules, decision, repository:now())
  return "running"
end

function calls.expire(decision)
  report.expire(pool, repository, decision, decision.due_at)
end

function calls.charge(decision)
  return decision.outcome and charges.of_report(decision)
end

function calls.estimates(name)
  return estimates.of(pool, repository, repository:get(name))
end

function calls.blocker(member)
  return blockers.are_possible(pool) and blockers.of(pool, repository, member) or nil
end

return calls
