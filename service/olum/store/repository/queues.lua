-- The part of the repository that keeps tickets. Besides what policy/scheduler/tickets.lua needs, one has:
--
--   state           "waiting", "granted", "collected" once its holder knows that, "refused" if it became oversize, or
--                   "gone", which removes it
--   group, queue    its group's name, and that one's `ticket_queue` then
--   lapses_at       unless it is asked about again
--
-- and what store/tickets/ notes on it. An entry of the sorted set `queues` sorts as bytes: a queue's id, the rank
-- downward, the number, and the ticket's id. Queue 0 has those that no longer wait but are still waited on.
local heap = require("policy.scheduler.heap")
local refs = require("store.contracts.refs")
local commands = require("store.engine.commands")

local queues = { methods = {} }

local methods, append = queues.methods, commands.append
local PREFIX, ENTRY, BYTES_BEFORE_ID, TOP_RANK = ">I6", ">I6I4I6c0", 16, 2 ^ 31

local function entry_of(ticket)
  if ticket.state == "waiting" then
    return struct.pack(ENTRY, ticket.queue, TOP_RANK - ticket.rank, ticket.number, ticket.id)
  end
  return ticket.waiters and ticket.state ~= "gone" and struct.pack(ENTRY, 0, 0, ticket.number, ticket.id) or nil
end

local function due_key_of(self, ticket)
  return ticket.state ~= "gone" and (ticket.state == "waiting" and self.keys.ticket_due or self.keys.grant_due)
end

local function read_entries(self, queue, after, count)
  local from, to = after and "(" .. after or "[" .. struct.pack(PREFIX, queue), "(" .. struct.pack(PREFIX, queue + 1)
  return redis.call("ZRANGEBYLEX", self.keys.queues, from, to, "LIMIT", 0, count)
end

-- It may be one that is gone since this call began.
function methods:ticket(id)
  self.tickets = self.tickets or {}
  if self.tickets[id] == nil then
    local packed = redis.call("HGET", self.keys.tickets, id)
    local ticket = packed and cmsgpack.unpack(packed)
    if ticket then
      ticket.id = id
      ticket.filed = { entry = entry_of(ticket), due_key = due_key_of(self, ticket), state = ticket.state }
    end
    self.tickets[id] = ticket
  end
  return self.tickets[id] or nil
end

function methods:save_ticket(ticket)
  self.changed_tickets = self.changed_tickets or {}
  self.changed_tickets[ticket.id] = ticket
end

-- A heap of the tickets that this call has added, and of the stored one that was `last` read.
local function queue_of(self, group)
  self.queues = self.queues or {}
  self.queues[group.ticket_queue] = self.queues[group.ticket_queue] or { heap = heap.new() }
  return self.queues[group.ticket_queue]
end

local function line_up(queue, ticket)
  queue[ticket] = { ticket = ticket, tie = ticket.number }
  heap.put(queue.heap, queue[ticket], -ticket.rank)
end

function methods:first_ticket(group)
  local queue = queue_of(self, group)
  while not queue.is_done and not (queue.last and queue[queue.last]) do
    queue.entry = read_entries(self, group.ticket_queue, queue.entry, 1)[1]
    queue.is_done, queue.last = not queue.entry, queue.entry and self:ticket(queue.entry:sub(BYTES_BEFORE_ID + 1))
    if queue.last and queue.last.filed.entry ~= entry_of(queue.last) then queue.last = nil end -- it has left
    if queue.last then line_up(queue, queue.last) end
  end
  return heap.top(queue.heap).ticket
end

-- It may take the id of one that is gone.
function methods:add_ticket(group, ticket)
  local former, is_first = self:ticket(ticket.id), not group.ticket_queue
  group.ticket_queue = group.ticket_queue or ticket.number
  ticket.state, ticket.group, ticket.queue = "waiting", group.name, group.ticket_queue
  ticket.filed, self.tickets[ticket.id] = former and former.filed or {}, ticket
  local queue = queue_of(self, group)
  queue.is_done = queue.is_done or is_first
  line_up(queue, ticket)
  self:save_ticket(ticket)
end

function methods:remove_ticket(group, ticket)
  local queue = queue_of(self, group)
  if queue[ticket] then heap.remove(queue.heap, queue[ticket]) end
  queue[ticket], ticket.state = nil, ticket.oversize and "refused" or "gone"
  if not group.tickets then group.ticket_queue = nil end
  self:save_ticket(ticket)
end

-- Those of the sorted set with this key that have lapsed.
function methods:lapsed_tickets(key, count)
  local found = redis.call("ZRANGEBYSCORE", key, "-inf", self:now(), "LIMIT", 0, count)
  for i, id in ipairs(found) do found[i] = self:ticket(id) end
  return found
end

-- These two read what is stored, so they are for after the commit.

function methods:tickets_ahead(ticket)
  local first = struct.pack(PREFIX, ticket.queue)
  return redis.call("ZLEXCOUNT", self.keys.queues, "[" .. first, "(" .. entry_of(ticket))
end

function methods:tickets_to_wake(count)
  local ids = read_entries(self, 0, nil, count)
  for i, entry in ipairs(ids) do ids[i] = entry:sub(BYTES_BEFORE_ID + 1) end
  return ids
end

local function packed(ticket)
  local id, filed = ticket.id, ticket.filed
  ticket.id, ticket.filed = nil, nil
  local bytes = cmsgpack.pack(ticket)
  ticket.id, ticket.filed = id, filed
  return bytes
end

function queues.write(self)
  local storage, keys = self.storage, self.keys
  local present, gone = storage:later("HSET", keys.tickets), storage:later("HDEL", keys.tickets)
  local unfiled, filed = storage:later("ZREM", keys.queues), storage:later("ZADD", keys.queues)
  local no_longer_due, due = {}, {}
  for _, key in ipairs({ keys.ticket_due, keys.grant_due }) do
    no_longer_due[key], due[key] = storage:later("ZREM", key), storage:later("ZADD", key)
  end
  for id, ticket in pairs(self.changed_tickets) do
    local was, entry, due_key = ticket.filed, entry_of(ticket), due_key_of(self, ticket)
    if was.entry and was.entry ~= entry then append(unfiled, was.entry) end
    if entry and entry ~= was.entry then append(filed, "0", entry) end
    if was.due_key and was.due_key ~= due_key then append(no_longer_due[was.due_key], id) end
    if ticket.ref and ticket.state ~= "waiting" then refs.remove(storage, refs.OF_TICKET, ticket.ref, id) end
    if due_key then
      append(due[due_key], ticket.lapses_at, id)
      append(present, id, packed(ticket))
    elseif was.state then
      append(gone, id)
    end
  end
end

return queues
