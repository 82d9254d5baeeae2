#!lua flags=no-writes
-- In: from and to (bounds of stream ids), count (of entries to read), most (events to give); perhaps a group.
-- Out: events, each with its decision unpacked; `last`, the id of the last entry read, if more may follow.
local events = require("store.events.events")
local decisions = require("store.tasks.decisions")

local function concerns(event, group)
  if event.decision then return event.decision.group == group end
  return event.more.changes.groups[group] ~= nil
end

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end

  local found, read, last = {}, 0, nil
  for _, key in ipairs({ keys.events_checked, keys.events }) do
    for _, entry in ipairs(redis.call("XRANGE", key, input.from, input.to, "COUNT", input.count + 1 - read)) do
      if read == input.count or #found == input.most then return cmsgpack.pack({ events = found, last = last }) end
      local event = events.unpack(entry)
      event.decision = event.decision and decisions.shown(storage, event.decision_id, event.decision)
      if not input.group or concerns(event, input.group) then found[#found + 1] = event end
      read, last = read + 1, event.id
    end
  end
  return cmsgpack.pack({ events = found })
end
