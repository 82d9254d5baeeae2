-- Changes to a pool's rules, groups and parents. Nothing here is retroactive.
local setup = {}

setup.adapt = editions.adapt

local function change_rules(pool, roster, rules)
  local old = pool.rules
  pool.rules = rules
  if old.capacity ~= rules.capacity then pool.wide_task = nil end
  if old.policy ~= rules.policy or old.alpha ~= rules.alpha then paces.outdate(pool) end
  if editions.differ(old, rules) then editions.begin(pool, roster, old) end
end

local function levels_above(pool, roster, member)
  local levels = 0
  for _ in lines.upward(pool, roster, lines.of(pool, roster, member).owner) do
    levels = levels + 1
    if levels == lines.MOST_LEVELS then break end
  end
  return levels
end

local function is_within(pool, roster, member, ancestor)
  for each in lines.upward(pool, roster, member) do
    if each == ancestor then return true end
  end
  return false
end

-- All that move go to the top first, so that a parent and its member can trade places.
local function arrange_parents(pool, roster, parents, emptied)
  for _, settings in ipairs(parents) do
    local parent = membership.put(pool, roster, lines.PARENT .. settings.name, settings)
    local above = lines.of(pool, roster, parent)
    if above.owner and above.name ~= settings.parent then
      emptied[#emptied + 1] = membership.move(pool, roster, parent, nil)
    end
  end
  for _, settings in ipairs(parents) do
    local parent = roster.get(lines.PARENT .. settings.name)
    local above = settings.parent and membership.parent(pool, roster, settings.parent)
    if settings.parent and not above then return "unknown_parent", { "parents", settings.name, settings.parent } end
    if above and levels_above(pool, roster, above) == lines.MOST_LEVELS then return "too_deep", settings.name end
    if is_within(pool, roster, above, parent) then return "cycle", { settings.name, settings.parent } end
    membership.move(pool, roster, parent, above)
  end
end

-- Adds the group or replaces its settings. Returns the parent that it left, or false if its new one is unknown.
function setup.put_group(pool, roster, name, settings)
  local parent = settings.parent and membership.parent(pool, roster, settings.parent)
  if settings.parent and not parent then return false end
  return membership.move(pool, roster, membership.put(pool, roster, name, settings, parent), parent)
end

local function remove_parents(pool, roster, parents, emptied)
  for _, parent in ipairs(parents) do emptied[#emptied + 1] = membership.move(pool, roster, parent, nil) end
  for _, parent in ipairs(parents) do
    if lines.owned_by(pool, roster, parent).groups > 0 then return "parent_in_use", parent.name:sub(2) end
    membership.remove(pool, roster, parent)
  end
end

-- `groups` and `parents` list settings, each with its `name`, and `leaving` the members to remove. Others stay.
-- No group but those leaving may have been read yet, as new rules reach a group when it is read.
-- Returns the cause and what it is about if that cannot be done; the pool is then half changed, and must be dropped.
function setup.configure(pool, roster, rules, groups, leaving, parents)
  local emptied, leaving_parents = {}, {}
  pool.rules = pool.rules or rules
  local is_new_policy = pool.rules.policy ~= rules.policy
  for _, member in ipairs(leaving) do
    if member.line_id then
      leaving_parents[#leaving_parents + 1] = member
    else
      limits.withdraw(pool, roster, member)
      emptied[#emptied + 1] = membership.remove(pool, roster, member)
    end
  end
  change_rules(pool, roster, rules)
  local cause, about = arrange_parents(pool, roster, parents or {}, emptied)
  if cause then return cause, about end
  for _, settings in ipairs(groups) do
    local left = setup.put_group(pool, roster, settings.name, settings)
    if left == false then return "unknown_parent", { "groups", settings.name, settings.parent } end
    emptied[#emptied + 1] = left
  end
  cause, about = remove_parents(pool, roster, leaving_parents, emptied)
  if cause then return cause, about end
  for _, parent in ipairs(emptied) do membership.prune(pool, roster, parent) end
  -- All leads were wiped, so virtual time must start again, which cannot be left to steps.
  if is_new_policy and pool.parents == 0 then return paces.refresh_at_once(pool, roster) end
  -- It visited most groups anyway, so it spares the next decision that work.
  if 2 * #groups < pool.groups then return end
  for _, settings in ipairs(parents or {}) do
    paces.refresh(lines.owned_by(pool, roster, roster.get(lines.PARENT .. settings.name)), roster)
  end
  paces.refresh(pool, roster)
end

function setup.is_too_deep(pool, roster, parent)
  return levels_above(pool, roster, parent) == lines.MOST_LEVELS
end
