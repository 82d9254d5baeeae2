#!lua flags=no-writes
-- In: id, or nothing for the latest few. Out: decisions, those that are still remembered, each with its id.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local ids, decisions = input.id and { input.id } or redis.call("LRANGE", keys.latest, 0, -1), {}
for i, packed in ipairs(storage.fetch(keys.decisions, ids)) do
  if packed then
    local decision = unpack_decision(packed)
    decision.id, decision.charge = ids[i], decision.outcome and charges.of_report(decision)
    decisions[#decisions + 1] = decision
  end
end
return cmsgpack.pack({ decisions = decisions })
