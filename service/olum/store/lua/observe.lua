#!lua
-- Learns from tasks that the pool did not assign: all of them, or none if one names an unknown group.
-- In: observations, each { group, outcome, duration, reward, digest of its id or false }. Out: applied, duplicates.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local observed, seen, taught, applied = storage.later("ZADD", keys.observed), {}, {}, 0
for i, observation in ipairs(input.observations) do
  local name, outcome, duration, reward, id = unpack(observation)
  local group = roster.get(name)
  if not group then return cmsgpack.pack(refuse("unknown_observed", { i - 1, name })) end
  if not (id and (seen[id] or redis.call("ZSCORE", keys.observed, id))) then
    if id then
      seen[id] = true
      append(observed, storage.now(), id)
    end
    tasks.learn(pool, roster, group, outcome, duration, reward, 1)
    taught[group], applied = true, applied + 1
  end
end
for group in pairs(taught) do tasks.review(pool, roster, group) end
roster.commit(pool)
return cmsgpack.pack({ applied = applied, duplicates = #input.observations - applied })
