#!lua
-- Adds tickets, and grants what the limits allow. A ticket that exists already is only asked about.
-- In: requests, each with the new `ticket`, the seconds that the caller will `wait`, most_groups and most_in_flight.
-- Out: results, as `holding.answer` gives them.
local limits = require("policy.admission.limits")
local membership = require("policy.membership")
local policies = require("policy.policies")
local tickets = require("policy.scheduler.tickets")
local refs = require("store.contracts.refs")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")
local holding = require("store.tickets.holding")

local function refusal_before(pool, group, request)
  local ticket = request.ticket
  if pool.rules.budget and pool.spent > pool.rules.budget then return replies.refusal("budget_spent") end
  if pool.tickets + pool.in_flight >= request.most_in_flight then
    return replies.refusal("too_many_tickets", request.most_in_flight)
  end
  if group then
    local is_elsewhere = ticket.parent and ticket.parent ~= group.node.name
    return is_elsewhere and replies.refusal("other_parent", { false, group.node.name }) or nil
  end
  if not pool.rules.new_groups then return replies.refusal("unknown_offered", { "group", ticket.group }) end
  if pool.groups >= request.most_groups then
    return replies.refusal("too_many_groups", { "group", request.most_groups, ticket.group })
  end
end

local function too_many_waiting(pool, group)
  for _, holder in ipairs({ group, pool }) do
    local most = (holder.rules or holder).max_waiting
    if most and (holder.tickets or 0) > most then return replies.refusal("too_many_waiting", { most, holder.name }) end
  end
end

-- One that is granted at once has not waited, so `max_waiting` may be 0.
local function line_up(pool, repository, group, ticket)
  local field, whose = limits.oversize(pool, repository, { member = group, size = ticket.size, cost = ticket.cost })
  if field then return replies.refusal("oversize", { field, whose and whose.name or "" }) end
  ticket.joined_at, ticket.lapses_at = repository:now(), repository:now() + ticket.ttl
  tickets.add(pool, repository, group, ticket)
  if not too_many_waiting(pool, group) then return nil end
  grants.fill(repository)
  local refusal = ticket.state == "waiting" and too_many_waiting(pool, group) or nil
  if refusal then tickets.remove(pool, repository, group, ticket) end
  return refusal
end

-- The ticket, or else nil and a refusal.
local function join(pool, repository, request)
  local ticket, earlier = request.ticket, holding.find(repository, request.ticket.id)
  if earlier and earlier.fingerprint ~= ticket.fingerprint then return nil, replies.refusal("idempotency_mismatch") end
  if earlier then return earlier end
  if ticket.ref and refs.is_in_use(repository, ticket.ref) then return nil, replies.refusal("ref_in_use") end
  local known = repository:get(ticket.group)
  local refusal = refusal_before(pool, known, request)
  if refusal then return nil, refusal end
  local group = known or membership.admit(pool, repository, ticket.group, ticket.parent)
  refusal = line_up(pool, repository, group, ticket)
  if refusal and not known then membership.drop(pool, repository, group) end
  local holds_ref = ticket.ref and ticket.state == "waiting"
  if holds_ref then refs.set(repository.storage, refs.OF_TICKET, ticket.ref, ticket.id) end
  return not refusal and ticket, refusal
end

return function(storage)
  local requests = storage.input.requests
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  if policies[pool.rules.policy].is_as_published then return replies.refused("unsupported", { "tickets", "paper" }) end
  local repository, joined, results = repositories.open(storage, pool), {}, {}

  holding.drop_lapsed(repository)
  for i, request in ipairs(requests) do joined[i], results[i] = join(pool, repository, request) end
  grants.fill(repository)
  for i, request in ipairs(requests) do
    if joined[i] then
      holding.collect(repository, joined[i])
      holding.keep(repository, joined[i], request.wait, false)
    end
  end
  grants.finish(repository)
  for i = 1, #requests do results[i] = results[i] or holding.answer(repository, joined[i]) end
  return cmsgpack.pack({ results = results })
end
