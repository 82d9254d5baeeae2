#!lua
-- Learns from tasks that the pool did not assign: all of them, or none if one names an unknown group.
-- In: observations, each { group, outcome, duration, reward, digest of its id or false }; perhaps batch, a digest of
--     all their ids, which is remembered long after the single ids are forgotten.
-- Out: applied, duplicates.
local BATCHES_KEPT = 100000

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local fresh = input.observations
if input.batch and redis.call("ZSCORE", keys.batches, input.batch) then
  fresh = {}
elseif input.batch then
  append(storage.later("ZADD", keys.batches), storage.now(), input.batch)
  append(storage.later("ZREMRANGEBYRANK", keys.batches), 0, -BATCHES_KEPT - 1)
end

local observed, seen, taught, applied = storage.later("ZADD", keys.observed), {}, {}, 0
for i, observation in ipairs(fresh) do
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
