-- Tickets: waiting tasks that the pool keeps one by one. A group's first ticket is its task in that source.
--
-- A ticket has its `rank`, its `number` in the pool, its `size`, and perhaps what else an offer says of a task.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local reservations = require("policy.admission.reservations")
local readiness = require("policy.scheduler.readiness")

local tickets = {}

local function note_first(pool, repository, group)
  local first = group.tickets and repository:first_ticket(group)
  group.ticket_size = first and first.size
  if first then group.next_size, group.next_cost = first.size, first.cost end
  if not first or limits.exceeds(group, first.size) then reservations.cancel(group) end
  readiness.review(pool, repository, group)
  backlog.note_standing(pool, repository, group)
  backlog.note_life(repository, group)
end

function tickets.add(pool, repository, group, ticket)
  pool.tickets, pool.last_ticket = pool.tickets + 1, pool.last_ticket + 1
  ticket.number, group.tickets = pool.last_ticket, (group.tickets or 0) + 1
  repository:add_ticket(group, ticket)
  note_first(pool, repository, group)
end

-- For one that is granted, or waits no more for another reason.
function tickets.remove(pool, repository, group, ticket)
  pool.tickets, group.tickets = pool.tickets - 1, group.tickets > 1 and group.tickets - 1 or nil
  repository:remove_ticket(group, ticket)
  note_first(pool, repository, group)
end

-- For a group that is removed. Its tickets are left to lapse, as there may be very many.
function tickets.abandon(pool, group)
  pool.tickets, group.tickets, group.ticket_size = pool.tickets - (group.tickets or 0), nil, nil
end

-- Makes `task` the group's first ticket, as if a request had named it.
function tickets.describe(repository, group, task)
  local ticket = repository:first_ticket(group)
  task.ticket, task.waiting = ticket, group.tickets
  task.size, task.kind, task.cost = ticket.size, ticket.kind, ticket.cost
  task.outlasted, task.min_deadline, task.max_deadline = ticket.outlasted, ticket.min_deadline, ticket.max_deadline
  return task
end

return tickets
