#!lua
-- Creates a pool or replaces its settings, keeping what was learned. A group or parent that is not listed is removed,
-- unless it was made on first use.
-- In: rules, groups and parents (settings, each with its name), delay_bounds, limits; perhaps remove (stored names to
--     remove whatever made them) and revision (the one that these settings were derived from). Out: created.
local pool, refusal = storage.load()
local created = not pool
if created then
  if refusal.refused ~= "unknown_pool" or input.revision then return cmsgpack.pack(refusal) end
  pool = new_pool()
  pool.answered, pool.delay_sum, pool.delay_bounds, pool.delay_counts = 0, 0, input.delay_bounds, {}
  for bucket = 1, #input.delay_bounds + 1 do pool.delay_counts[bucket] = 0 end
end
if input.revision and input.revision ~= pool.revision then return cmsgpack.pack(refuse("outdated")) end

local settled, leaving = {}, {} -- names whose fate is known
for _, settings in ipairs(input.groups) do settled[settings.name] = true end
for _, settings in ipairs(input.parents) do settled[lines.PARENT .. settings.name] = true end
for _, name in ipairs(input.remove or {}) do
  if not settled[name] then settled[name], leaving[#leaving + 1] = true, roster.get(name) end
end
local configured = roster.configured()
roster.preload(configured)
for _, name in ipairs(configured) do
  if not (settled[name] or roster.get(name).first_use) then leaving[#leaving + 1] = roster.get(name) end
end

local policy, old_policy = input.rules.policy, pool.rules and pool.rules.policy
local cause, about = setup.configure(pool, roster, input.rules, input.groups, leaving, input.parents)
if cause then return cmsgpack.pack(refuse(cause, about)) end

-- The groups that stayed without being listed must fit the new settings too.
local most_groups = input.limits.groups[policy]
if pool.groups > most_groups then return cmsgpack.pack(refuse("too_many_groups", { "groups", most_groups })) end
local floor_sum = pool.floors
for name in pairs(settled) do configured[#configured + 1] = name end
for _, name in ipairs(pool.parents > 0 and configured or {}) do
  local member = roster.get(name)
  if member then floor_sum = max(floor_sum, lines.of(pool, roster, member).floors) end
  if member and member.line_id and setup.is_too_deep(pool, roster, member) then
    return cmsgpack.pack(refuse("too_deep", name:sub(2)))
  end
end
if floor_sum > input.limits.floors then return cmsgpack.pack(refuse("floors", { "groups", floor_sum })) end
if policy == "paper" and pool.parents > 0 then return cmsgpack.pack(refuse("unsupported", { "parents", policy })) end
local new_parent = input.rules.new_groups and input.rules.new_groups.parent
for _, member in ipairs(new_parent and leaving or {}) do
  if member.name == lines.PARENT .. new_parent then return cmsgpack.pack(refuse("parent_in_use", new_parent)) end
end
for _, group in ipairs(policy ~= old_policy and roster.all() or {}) do
  local is_limited = membership.is_bounded(group) or group.max_in_flight
  if (policy == "paper" and is_limited) or (policy == "auto" and group.utility) then
    return cmsgpack.pack(refuse("unsupported_group", { policy, group.name }))
  end
end

local header = storage.later("HSET", keys.pool)
append(header, "format", FORMAT)
append(header, "rules", cmsgpack.pack(input.rules))
pool.configured_at, pool.revision = storage.now(), pool.revision + 1
roster.commit(pool)
return cmsgpack.pack({ created = created })
