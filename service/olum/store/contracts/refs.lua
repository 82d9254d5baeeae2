-- The callers' own ids for tasks. The hash `refs` has each with a letter in front: one for the latest decision that has
-- it, and another for a ticket that has it and waits.
local commands = require("store.engine.commands")

local refs = { OF_DECISION = "d", OF_TICKET = "t" }

local function get(storage, field)
  storage.refs = storage.refs or {}
  if storage.refs[field] == nil then storage.refs[field] = redis.call("HGET", storage.keys.refs, field) end
  return storage.refs[field] or nil
end

function refs.decision(storage, ref)
  return get(storage, refs.OF_DECISION .. ref)
end

function refs.set(storage, of_what, ref, id)
  storage.refs, storage.named_now = storage.refs or {}, storage.named_now or {}
  storage.refs[of_what .. ref], storage.named_now[id] = id, true
  commands.append(storage:later("HSET", storage.keys.refs), of_what .. ref, id)
end

-- Unless it has come to name another.
function refs.remove(storage, of_what, ref, id)
  if get(storage, of_what .. ref) ~= id then return end
  storage.refs[of_what .. ref] = false
  commands.append(storage:later("HDEL", storage.keys.refs), of_what .. ref)
end

-- Whether a ticket that waits has it, or a decision in flight other than this one.
function refs.is_in_use(repository, ref, own_id)
  local storage = repository.storage
  local id, ticket_id = refs.decision(storage, ref), get(storage, refs.OF_TICKET .. ref)
  local ticket = ticket_id and repository:ticket(ticket_id)
  local group = ticket and ticket.state == "waiting" and ticket.ref == ref and repository:get(ticket.group)
  if group and group.ticket_queue == ticket.queue then return true end
  if not id or id == own_id then return false end
  return (storage.named_now and storage.named_now[id]) or redis.call("ZSCORE", storage.keys.due, id) ~= false
end

return refs
