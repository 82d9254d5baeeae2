#!lua flags=allow-oom
-- Looks at up to `limit` groups that were made on first use and may have been idle for `forget_idle`, and removes those
-- that were. Decisions do not keep `tenure` up to date, so the others get their true time there now.
-- In: limit. Out: count, of the groups looked at.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if not pool.rules.forget_idle then return cmsgpack.pack({ count = 0 }) end

local idle_since = storage.now() - pool.rules.forget_idle
local names = redis.call("ZRANGEBYSCORE", keys.tenure, "-inf", idle_since, "LIMIT", 0, input.limit)
roster.preload(names)
for _, name in ipairs(names) do
  local group = roster.get(name)
  local has_work = group.in_flight > 0 or group.offer_waiting
  if has_work then roster.note_work(group) end
  if not has_work and group.last_work <= idle_since then
    membership.drop(pool, roster, group)
  else
    group.tenure_changed = true
    roster.save(group)
  end
end
if #names > 0 then roster.commit(pool) end
return cmsgpack.pack({ count = #names })
