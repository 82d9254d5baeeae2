-- The transition that changes a pool's rules, groups and parents. Nothing here is retroactive.
local rates = require("policy.admission.rates")
local reservations = require("policy.admission.reservations")
local generations = require("policy.generations")
local membership = require("policy.membership")
local tree = require("policy.tree")

local configure = {}

local function change_rules(pool, repository, rules)
  local old = pool.rules
  pool.rules = rules
  rates.set(repository, pool, rules.rate_limits)
  pool.rate_limits = pool.rate_limits or nil
  if generations.differ(old, rules) then generations.begin(pool, repository, old) end
  if old.capacity ~= rules.capacity then reservations.cancel_at(repository, pool) end
end

local function levels_above(member)
  local levels = 0
  for _ in tree.upward(member.node.owner) do
    levels = levels + 1
    if levels == tree.MOST_LEVELS then break end
  end
  return levels
end

local function is_within(member, ancestor)
  for each in tree.upward(member) do
    if each == ancestor then return true end
  end
  return false
end

-- All that move go to the top first, so that a parent and its member can trade places.
local function arrange_parents(pool, repository, parents, emptied)
  for _, settings in ipairs(parents) do
    local parent = membership.put(pool, repository, tree.PARENT .. settings.name, settings)
    local above = parent.node
    if above.owner and above.name ~= settings.parent then
      emptied[#emptied + 1] = membership.move(pool, repository, parent, nil)
    end
  end
  for _, settings in ipairs(parents) do
    local parent = repository:get(tree.PARENT .. settings.name)
    local above = settings.parent and membership.parent(pool, repository, settings.parent)
    if settings.parent and not above then return "unknown_parent", { "parents", settings.name, settings.parent } end
    if above and levels_above(above) == tree.MOST_LEVELS then return "too_deep", settings.name end
    if is_within(above, parent) then return "cycle", { settings.name, settings.parent } end
    membership.move(pool, repository, parent, above)
  end
end

-- Adds the group or replaces its settings. Returns the parent that it left, or false if its new one is unknown.
function configure.put_group(pool, repository, name, settings)
  local parent = settings.parent and membership.parent(pool, repository, settings.parent)
  if settings.parent and not parent then return false end
  return membership.move(pool, repository, membership.put(pool, repository, name, settings, parent), parent)
end

local function remove_parents(pool, repository, parents, emptied)
  for _, parent in ipairs(parents) do emptied[#emptied + 1] = membership.move(pool, repository, parent, nil) end
  for _, parent in ipairs(parents) do
    if repository:children(parent).members > 0 then return "parent_in_use", parent.name:sub(2) end
    membership.remove(pool, repository, parent)
  end
end

-- `groups` and `parents` list settings, each with its `name`, and `leaving` the members to remove. Others stay.
-- No group but those leaving may have been read yet, as new rules reach a group when it is read.
-- Returns the cause and what it is about if that cannot be done; the pool is then half changed, and must be dropped.
function configure.pool(pool, repository, rules, groups, leaving, parents)
  local emptied, leaving_parents = {}, {}
  pool.rules = pool.rules or rules
  for _, member in ipairs(leaving) do
    if member.node_id then
      leaving_parents[#leaving_parents + 1] = member
    else
      emptied[#emptied + 1] = membership.remove(pool, repository, member)
    end
  end
  change_rules(pool, repository, rules)
  local cause, about = arrange_parents(pool, repository, parents or {}, emptied)
  if cause then return cause, about end
  for _, settings in ipairs(groups) do
    local left = configure.put_group(pool, repository, settings.name, settings)
    if left == false then return "unknown_parent", { "groups", settings.name, settings.parent } end
    emptied[#emptied + 1] = left
  end
  cause, about = remove_parents(pool, repository, leaving_parents, emptied)
  if cause then return cause, about end
  for _, parent in ipairs(emptied) do membership.prune(pool, repository, parent) end
end

function configure.is_too_deep(parent)
  return levels_above(parent) == tree.MOST_LEVELS
end

return configure
