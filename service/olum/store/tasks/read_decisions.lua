#!lua flags=no-writes
-- In: id, or nothing for the latest few. Out: decisions, those that are still remembered, each with its id.
local charges = require("policy.accounting.charges")
local commands = require("store.engine.commands")
local decisions = require("store.tasks.decisions")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end

  local ids, found = input.id and { input.id } or redis.call("LRANGE", keys.latest, 0, -1), {}
  for i, packed in ipairs(commands.fetch(keys.decisions, ids)) do
    if packed then
      local decision = decisions.unpack(packed)
      decision.id, decision.charge = ids[i], decision.outcome and charges.of_report(decision)
      decision.made_at = storage:wall_time(decision.made_at)
      found[#found + 1] = decision
    end
  end
  return cmsgpack.pack({ decisions = found })
end
