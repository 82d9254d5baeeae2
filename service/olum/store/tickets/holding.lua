-- A ticket as its holder deals with it: asks about it, waits on it, collects its grant, and lets it go.
--
-- While calls wait on a ticket, it has their count as `waiters`, and does not lapse before the last is `held_until`.
local leases = require("policy.admission.leases")
local report = require("policy.report")
local commands = require("store.engine.commands")
local replies = require("store.engine.replies")
local decisions = require("store.tasks.decisions")
local grants = require("store.tickets.grants")

local max = math.max

local holding = {}

local RUNNING_RECHECK = 30 -- seconds

-- The decision of a ticket that an earlier call granted, unless it is forgotten.
local function decision_of(repository, ticket)
  local packed = ticket.answer and redis.call("HGET", repository.keys.decisions, ticket.nonce)
  return packed and decisions.unpack(packed)
end

local function running(repository, ticket)
  local decision = decision_of(repository, ticket)
  return decision and not (decision.outcome or decision.expired) and decision or nil
end

-- A cancelled decision pays for what its heartbeats have told.
function holding.leave(repository, ticket)
  if ticket.state == "waiting" then return grants.withdraw(repository, ticket) end
  local decision = running(repository, ticket)
  if decision then
    local cancelled = { outcome = "cancelled", duration = decision.elapsed or 0, reward = 0 }
    report.settle(repository.pool, repository, decision, cancelled)
    decisions.save(repository.storage, repository.pool, ticket.nonce, decision, "reported")
    repository.storage:settler()(ticket.nonce)
  end
  ticket.state = "gone"
  repository:save_ticket(ticket)
end

-- One whose task runs stays, so that its holder can still cancel that.
local function lapse(repository, ticket)
  local decision = running(repository, ticket)
  local is_taken_up = decision and (ticket.state == "collected" or decision.elapsed)
  if not is_taken_up then return holding.leave(repository, ticket) end
  ticket.state, ticket.lapses_at = "collected", repository:now() + max(ticket.ttl, RUNNING_RECHECK)
  ticket.waiters, ticket.held_until = nil, nil
  repository:save_ticket(ticket)
end

function holding.drop_lapsed(repository)
  grants.drop_lapsed(repository)
  local lapsed = repository:lapsed_tickets(repository.keys.grant_due, grants.STEP)
  for _, ticket in ipairs(lapsed) do lapse(repository, ticket) end
  repository.has_more = repository.has_more or #lapsed == grants.STEP
end

-- The ticket, unless it is dropped or should be.
function holding.find(repository, id)
  local ticket = repository:ticket(id)
  if not ticket or ticket.state == "gone" then return nil end
  local is_orphan = ticket.state == "waiting" and not grants.group_of(repository, ticket)
  if is_orphan or ticket.lapses_at <= repository:now() then lapse(repository, ticket) end
  return ticket.state ~= "gone" and ticket or nil
end

-- For a call that will wait on the ticket for `seconds`, and that `has_waited` on it or not.
function holding.keep(repository, ticket, seconds, has_waited)
  local now = repository:now()
  local waiters = (ticket.held_until or 0) > now and ticket.waiters - (has_waited and 1 or 0) or 0
  if seconds > 0 and ticket.state == "waiting" then
    waiters, ticket.held_until = waiters + 1, max(now + seconds, waiters > 0 and ticket.held_until or 0)
  end
  ticket.waiters, ticket.held_until = waiters > 0 and waiters or nil, waiters > 0 and ticket.held_until or nil
  ticket.lapses_at = (ticket.state == "waiting" and ticket.held_until or now) + ticket.ttl
  repository:save_ticket(ticket)
end

-- Its holder gets a whole lease. A grant that ended before anyone knew of it is of no use, as its place is taken.
-- An answer may be lost, so only a heartbeat or a report shows that the holder knows.
function holding.collect(repository, ticket)
  local is_first = ticket.state == "granted"
  if not is_first and ticket.state ~= "collected" then return end
  ticket.state = "collected"
  if repository.granted and repository.granted[ticket] then return end
  local decision = decision_of(repository, ticket)
  if not is_first and (not decision or decision.elapsed or decision.outcome) then return end
  if not decision or decision.outcome or decision.expired then
    ticket.state = "gone"
    return
  end
  local expires_at = leases.renew(repository.pool.rules, decision, repository:now())
  commands.append(repository.storage:later("ZADD", repository.keys.due), expires_at, ticket.nonce)
  decisions.save(repository.storage, repository.pool, ticket.nonce, decision)
end

-- After the commit: a refusal, or { id, group, holder or false, tickets ahead, perhaps the decision's id and answer }.
function holding.answer(repository, ticket)
  if not ticket or ticket.state == "gone" then return replies.refusal("unknown_ticket") end
  if ticket.state == "refused" then return replies.refusal("oversize", { ticket.oversize }) end
  local ahead = ticket.state == "waiting" and repository:tickets_ahead(ticket) or 0
  return { ticket.id, ticket.group, ticket.holder or false, ahead, ticket.answer and ticket.nonce, ticket.answer }
end

return holding
