-- Grants tickets. Each transition that may free room ends with `grants.commit`, so that no room stands empty.
--
-- A granted ticket has its decision's `answer`. That decision's id is the ticket's `nonce`.
local limits = require("policy.admission.limits")
local decide = require("policy.decide")
local tickets = require("policy.scheduler.tickets")
local layout = require("store.engine.keys")
local decisions = require("store.tasks.decisions")

local min, max = math.min, math.max

local grants = { STEP = 200 } -- the most tickets that one call grants, and the most that it finds lapsed

local TIME_TO_NOTICE = 3 -- seconds that a waiter has at least, in case its wake-up is lost
local SOON = 1 -- second; each process with waiters comes this often anyway

-- The group that a waiting ticket is in line for, unless that was removed.
function grants.group_of(repository, ticket)
  local group = repository:get(ticket.group)
  return group and group.ticket_queue == ticket.queue and group or nil
end

function grants.withdraw(repository, ticket)
  local group = grants.group_of(repository, ticket)
  if group then return tickets.remove(repository.pool, repository, group, ticket) end
  ticket.state = "gone"
  repository:save_ticket(ticket)
end

function grants.drop_lapsed(repository)
  if repository.has_dropped_lapsed then return end
  local lapsed = repository:lapsed_tickets(repository.keys.ticket_due, grants.STEP)
  for _, ticket in ipairs(lapsed) do
    if ticket.state == "waiting" and ticket.lapses_at <= repository:now() then grants.withdraw(repository, ticket) end
  end
  repository.has_dropped_lapsed, repository.has_more = true, repository.has_more or #lapsed == grants.STEP
end

-- For a decision that was made from a ticket.
function grants.give(repository, decision, id, state)
  local ticket, now = decision.ticket, repository:now()
  ticket.state, ticket.nonce = state, id
  ticket.answer = { decision.deadline or false, decision.exploring, repository.pool.rules.lease or false }
  ticket.lapses_at = now + max(ticket.ttl, ticket.waiters and TIME_TO_NOTICE or 0)
  repository:note_wait(repository:get(decision.group), decision.waited)
  repository.granted = repository.granted or {}
  repository.granted[ticket] = true
end

-- Grants what the limits allow.
function grants.fill(repository)
  local pool = repository.pool
  if pool.tickets == 0 or pool.rules.grant == "on_request" or limits.is_full(pool, pool) then return end
  grants.drop_lapsed(repository)
  if pool.tickets == 0 then return end
  local made, _, about = decide.tasks(pool, repository, min(pool.tickets, grants.STEP), "tickets")
  for _, decision in ipairs(made or {}) do
    decisions.add(repository.storage, pool, decision.ticket.nonce, decision)
    grants.give(repository, decision, decision.ticket.nonce, "granted")
  end
  repository.resumes_in = about and about.resumes_in
  repository.has_more = repository.has_more or (made ~= nil and #made == grants.STEP)
end

-- The seconds after which tickets need tending, if that is soon.
function grants.due_in(repository)
  local seconds = repository.has_more and 0 or repository.resumes_in
  return seconds and seconds < SOON and seconds or nil
end

-- The message is the pool's name, `due_in` or "-", and the tickets that no longer wait, or "*" if they are not known.
-- It may be lost or forbidden.
local function wake_waiters(repository)
  local due_in = grants.due_in(repository)
  local words = { repository.keys.pool:match("{(.*)}"), due_in or "-", repository.has_abandoned_tickets and "*" }
  for id, ticket in pairs(repository.changed_tickets or {}) do
    if ticket.waiters and ticket.filed.state == "waiting" and ticket.state ~= "waiting" then words[#words + 1] = id end
  end
  if due_in or words[3] then redis.pcall("PUBLISH", layout.WAKE_UP_CHANNEL, table.concat(words, " ")) end
end

-- For a transition that has called `grants.fill` itself.
function grants.finish(repository)
  if repository.storage.added then decisions.list_added(repository.storage) end
  repository:commit()
  local has_news = repository.changed_tickets or repository.resumes_in or repository.has_abandoned_tickets
  if has_news then wake_waiters(repository) end
end

function grants.commit(repository)
  grants.fill(repository)
  grants.finish(repository)
end

return grants
