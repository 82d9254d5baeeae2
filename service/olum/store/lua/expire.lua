#!lua flags=allow-oom
-- Settles overdue decisions as timeouts, the oldest first. It runs on a full server, for the reason that `report` does.
-- In: limit, most_visits (groups touched, which bounds the work under `paper`). Out: count.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local limit = input.limit
if pool.rules.policy == "paper" then limit = min(limit, math.ceil(input.most_visits / pool.groups)) end
local ids = redis.call("ZRANGEBYSCORE", keys.due, "-inf", storage.now(), "LIMIT", 0, limit)
if #ids > 0 then
  local settled, records = storage.settler(), storage.later("HSET", keys.decisions)
  for i, packed in ipairs(storage.fetch(keys.decisions, ids)) do
    local decision = unpack_decision(packed)
    settle.expire(pool, roster, decision)
    append(records, ids[i], pack_decision(decision))
    settled(ids[i])
  end
  roster.commit(pool)
end
return cmsgpack.pack({ count = #ids })
