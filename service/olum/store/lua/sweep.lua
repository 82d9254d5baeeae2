#!lua
-- Takes new rules one step further through the pool's groups: see editions.lua.
-- Out: sweeping, whether they have yet to reach some.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if pool.former_rules then
  editions.sweep(pool, roster)
  if not pool.former_rules then paces.note_new_settings(pool) end -- the rates that shares follow are new
  roster.commit(pool)
end
return cmsgpack.pack({ sweeping = pool.former_rules ~= nil })
