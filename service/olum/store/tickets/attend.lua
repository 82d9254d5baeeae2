#!lua flags=allow-oom
-- Deals with tickets that exist, drops those that have lapsed, and grants what the limits allow by now.
-- It runs on a full server: it adds at most a decision for each ticket, and no ticket is added there.
-- In: requests, each with an `action`:
--       "look"    at the ticket with this `id`, and `wait` on it for some seconds; it `has_waited` or not
--       "desert"  it, as a call that was waiting on it and whose caller has gone
--       "leave"   the line with it
--       "tend"    the pool's tickets, as time passes
-- Out: results. A look gets `holding.answer`, and to leave may be refused. To tend gives { the seconds until it is due
--      again or false, the ids of tickets whose waiters should have been woken }.
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")
local holding = require("store.tickets.holding")

local MOST_TO_WAKE = 1000

return function(storage)
  local requests = storage.input.requests
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository, found, results = repositories.open(storage, pool), {}, {}

  holding.drop_lapsed(repository)
  for i, request in ipairs(requests) do
    local ticket = request.id and holding.find(repository, request.id)
    if request.action == "leave" then
      results[i] = ticket and {} or replies.refusal("unknown_ticket")
      if ticket then holding.leave(repository, ticket) end
    elseif request.action == "desert" then
      results[i] = {}
      if ticket and ticket.state == "waiting" then holding.keep(repository, ticket, 0, true) end
    end
    found[i] = request.action == "look" and ticket
  end
  grants.fill(repository)
  for i, request in ipairs(requests) do
    if found[i] then
      holding.collect(repository, found[i])
      holding.keep(repository, found[i], request.wait, request.has_waited)
    end
  end
  if repository.changed_tickets or repository.changed[1] then grants.finish(repository) end
  for i, request in ipairs(requests) do
    if request.action == "look" then results[i] = holding.answer(repository, found[i]) end
    results[i] = results[i] or { grants.due_in(repository) or false, repository:tickets_to_wake(MOST_TO_WAKE) }
  end
  return cmsgpack.pack({ results = results })
end
