#!lua flags=no-writes
-- In: id or ref, or nothing for the latest few. Out: decisions, those that are still remembered.
local refs = require("store.contracts.refs")
local commands = require("store.engine.commands")
local decisions = require("store.tasks.decisions")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end

  local is_named, found = input.id or input.ref, {}
  local ids = is_named and { input.id or refs.decision(storage, input.ref) } or redis.call("LRANGE", keys.latest, 0, -1)
  for i, packed in ipairs(commands.fetch(keys.decisions, ids)) do
    if packed then found[#found + 1] = decisions.shown(storage, ids[i], packed) end
  end
  return cmsgpack.pack({ decisions = found })
end
