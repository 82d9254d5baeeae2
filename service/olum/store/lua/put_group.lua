#!lua
-- Adds a group or replaces its settings, if they fit the pool as it is now.
-- In: name, settings, unsupported (policy -> a setting that it cannot honour), limits; perhaps revision (the one that
--     these settings were derived from). Out: created.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
local policy, created = pool.rules.policy, not roster.get(input.name)
if input.revision and (created or input.revision ~= pool.revision) then return cmsgpack.pack(refuse("outdated")) end
if input.unsupported[policy] then return cmsgpack.pack(refuse("unsupported", { input.unsupported[policy], policy })) end

local left = setup.put_group(pool, roster, input.name, input.settings)
if left == false then return cmsgpack.pack(refuse("unknown_parent", { false, false, input.settings.parent })) end
membership.prune(pool, roster, left)
local most_groups = input.limits.groups[policy]
if pool.groups > most_groups then return cmsgpack.pack(refuse("too_many_groups", { "group", most_groups })) end
local floor_sum = lines.of(pool, roster, roster.get(input.name)).floors
if floor_sum > input.limits.floors then return cmsgpack.pack(refuse("floors", { "min_share", floor_sum })) end

pool.revision = pool.revision + 1
if input.settings.min_share > 0 then pool.reshaped_at = storage.now() end
roster.commit(pool)
return cmsgpack.pack({ created = created })
