#!lua flags=allow-oom
-- Removes a group, unless that would leave the pool's settings with neither `groups` nor `new_groups`. Its decisions in
-- flight still settle into the pool's totals.
-- In: name.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
local group = roster.get(input.name)
if not group then return cmsgpack.pack(refuse("unknown_group", input.name)) end
if group.own_settings and not pool.rules.new_groups then
  local other = redis.call("ZREVRANGEBYSCORE", keys.tenure, "+inf", "+inf", "LIMIT", 1, 1)[1] -- parents come last
  if not other or other:sub(1, 1) == lines.PARENT then return cmsgpack.pack(refuse("last_group")) end
end

membership.drop(pool, roster, group)
pool.revision = pool.revision + 1
roster.commit(pool)
return cmsgpack.pack({ deleted = true })
