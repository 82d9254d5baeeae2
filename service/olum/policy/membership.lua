-- Groups join, change and leave. Each of these touches that group alone, however many the pool has.
local membership = {}

local SETTINGS = { "weight", "paused", "min_share", "max_share", "max_in_flight", "utility", "utility_parameter" }

-- The decision's group, unless it was removed: one added later under the same name is another group.
function membership.runner(roster, decision)
  local group = roster.get(decision.group)
  return group and group.born < decision.number and group or nil
end

function membership.is_bounded(group)
  return group.min_share > 0 or group.max_share < 1
end

function membership.count(pool, group, step)
  pool.groups = pool.groups + step
  if not group.paused then pool.active = pool.active + step end
  if group.held_back and not group.paused then pool.held_back = pool.held_back + step end
  if pool.active == pool.held_back then pool.total_pace = 0 end -- and not what rounding left
  if membership.is_bounded(group) then
    pool.bounded = pool.bounded + step
    pool.floors = pool.bounded > 0 and pool.floors + step * group.min_share or 0
  end
end

local function note_entry(pool, group)
  group.entered, pool.entered = pool.decisions, pool.decisions
end

local function enter(pool, roster, group, settings)
  for _, setting in ipairs(SETTINGS) do group[setting] = settings[setting] end
  paces.enter(pool, group)
  membership.count(pool, group, 1)
  roster.save(group)
end

local function exit(pool, group)
  paces.exit(pool, group)
  membership.count(pool, group, -1)
end

function membership.set_held_back(pool, roster, group, held_back)
  exit(pool, group)
  group.held_back = held_back
  if not held_back then note_entry(pool, group) end
  enter(pool, roster, group, group)
  paces.note_new_settings(pool)
end

local function add(pool, roster, name, settings)
  local group = new_group()
  group.name, group.born, group.rung = name, pool.decisions, rungs.first(pool.rules)
  group.decay, group.age = pool.decay, pool.age
  commons.make_new(group)
  note_entry(pool, group)
  roster.add(group)
  enter(pool, roster, group, settings)
  return group
end

-- Makes a group for a name that a request used.
function membership.admit(pool, roster, name)
  local group = add(pool, roster, name, pool.rules.new_groups)
  group.first_use = true
  roster.note_work(group)
  return group
end

local function has_settings(group, settings)
  for _, setting in ipairs(SETTINGS) do
    if group[setting] ~= settings[setting] then return false end
  end
  return true
end

-- Adds a group or replaces its settings, as an operator does.
function membership.put(pool, roster, name, settings)
  local group = roster.get(name)
  if not group then
    group = add(pool, roster, name, settings)
    if membership.is_bounded(group) then paces.outdate(pool) end
  elseif not has_settings(group, settings) then
    paces.note_new_settings(pool)
    if group.paused then note_entry(pool, group) end
    exit(pool, group)
    enter(pool, roster, group, settings)
    paces.note_new_settings(pool)
  end
  if not group.own_settings then
    group.own_settings, group.tenure_changed = true, true
    roster.save(group)
  end
end

function membership.remove(pool, roster, group)
  if group.own_settings and membership.is_bounded(group) then paces.outdate(pool) end
  exit(pool, group)
  roster.remove(group)
end
