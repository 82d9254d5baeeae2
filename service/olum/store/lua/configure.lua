#!lua
-- Creates a pool or replaces its settings, keeping what was learned.
-- In: rules, groups (name -> settings), delay_bounds. Out: created.
local pool, refusal = storage.load()
local created = not pool
if created then
  if refusal.refused ~= "unknown_pool" then return cmsgpack.pack(refusal) end
  pool = setup.new_pool(input.rules)
  pool.answered, pool.delay_sum, pool.delay_bounds, pool.delay_counts = 0, 0, input.delay_bounds, {}
  for bucket = 1, #input.delay_bounds + 1 do pool.delay_counts[bucket] = 0 end
end
setup.configure(pool, roster, input.rules, input.groups)

local header = storage.later("HSET", keys.pool)
append(header, "format", FORMAT)
append(header, "rules", cmsgpack.pack(input.rules))
pool.configured_at = storage.now()
roster.commit(pool)
return cmsgpack.pack({ created = created })
