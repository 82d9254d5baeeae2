#!lua
-- Adds a group or replaces its settings, if they fit the pool as it is now.
-- In: name, settings, unsupported (policy -> a setting that it cannot honour), most_groups, floors_limit. Out: created.

-- By code point: Lua's `<` on strings follows the server's locale.
local function precedes(a, b)
  for i = 1, min(#a, #b) do
    if a:byte(i) ~= b:byte(i) then return a:byte(i) < b:byte(i) end
  end
  return #a < #b
end

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if input.unsupported[pool.rules.policy] then return cmsgpack.pack(refuse("unsupported", pool.rules.policy)) end

local created, floors, rank = not roster.get(input.name), input.settings.min_share, 0
if created and pool.groups >= input.most_groups then return cmsgpack.pack(refuse("too_many_groups")) end
for _, group in ipairs(roster.all()) do
  if group.name ~= input.name then floors = floors + group.min_share end
  if created then
    if precedes(group.name, input.name) then rank = max(rank, group.rank + 1) else group.rank = group.rank + 1 end
  end
end
if floors > input.floors_limit then return cmsgpack.pack(refuse("floors", floors)) end

if created then input.settings.rank = rank end
setup.put_group(pool, roster, input.name, input.settings)
ledger.reshare(pool, roster)
pool.configured_at = storage.now()
roster.commit(pool)
return cmsgpack.pack({ created = created })
