#!lua flags=allow-oom
-- Removes a group, unless it is the last. Its decisions in flight still settle into the pool's totals.
-- In: name.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
local group = roster.get(input.name)
if not group then return cmsgpack.pack(refuse("unknown_group", input.name)) end
if pool.groups == 1 then return cmsgpack.pack(refuse("last_group")) end

ledger.reshare(pool, roster, setup.remove_groups(pool, roster, { group }))
pool.configured_at = storage.now()
roster.commit(pool)
return cmsgpack.pack({ deleted = true })
