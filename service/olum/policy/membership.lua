-- Groups and parents join, change, move and leave. Each of these touches only that member and its ancestors, however
-- many the pool has.
local membership = {}

local SETTINGS = { "weight", "paused", "min_share", "max_share", "max_in_flight", "utility", "utility_parameter" }
local MADE_ON_FIRST_USE = { weight = 1, paused = false, min_share = 0, max_share = 1 } -- the settings of such a parent

-- The decision's group, unless it was removed: one added later under the same name is another group.
function membership.runner(roster, decision)
  local group = roster.get(decision.group)
  return group and group.born < decision.number and group or nil
end

function membership.is_bounded(member)
  return member.min_share > 0 or member.max_share < 1
end

function membership.count(pool, line, member, step)
  local is_active = not (member.paused or member.vacant)
  if member.line_id then pool.parents = pool.parents + step else pool.groups = pool.groups + step end
  if line ~= pool then line.groups = line.groups + step end
  if is_active then line.active = line.active + step end
  if is_active and member.held_back then line.held_back, pool.on_trial = line.held_back + step, pool.on_trial + step end
  if member.full and queues.in_line(member) then line.full = line.full + step end
  if line.active == line.held_back then line.total_pace = 0 end -- and not what rounding left
  if membership.is_bounded(member) then
    line.bounded = line.bounded + step
    line.floors = line.bounded > 0 and line.floors + step * member.min_share or 0
  end
end

local function note_entry(line, member)
  member.entered, line.entered = line.decisions, line.decisions
end

local function enter(pool, roster, line, member)
  paces.enter(line, member)
  membership.count(pool, line, member, 1)
  roster.save(member)
end

local function exit(pool, line, member)
  paces.exit(line, member)
  membership.count(pool, line, member, -1)
end

-- Sets one of the flags that keep a member out of its line.
local function set_absent(pool, roster, line, member, flag, is_absent)
  exit(pool, line, member)
  member[flag] = is_absent
  if not is_absent then note_entry(line, member) end
  enter(pool, roster, line, member)
  paces.note_new_settings(line)
end

-- Brings `vacant`, `full` and `stands` up to date, from this member upward.
function membership.review(pool, roster, first)
  for member, line in lines.upward(pool, roster, first) do
    local own = member.line_id and lines.owned_by(pool, roster, member)
    local competing = own and own.active - own.held_back
    local vacant = competing == 0
    if member.vacant ~= vacant then set_absent(pool, roster, line, member, "vacant", vacant) end
    local full = limits.at_own_limit(member, 1) or (own ~= nil and competing > 0 and own.full == competing)
    if full ~= member.full then
      if queues.in_line(member) then line.full = line.full + (full and 1 or -1) end
      member.full = full
      roster.save(member)
    end
    if pool.offers > 0 then standing.review(line, roster, member, own) end
  end
end

function membership.set_held_back(pool, roster, group, held_back)
  set_absent(pool, roster, lines.of(pool, roster, group), group, "held_back", held_back)
  membership.review(pool, roster, group)
end

local function take_settings(member, settings)
  for _, setting in ipairs(SETTINGS) do member[setting] = settings[setting] end
end

local function add(pool, roster, name, settings, parent)
  local member = new_group()
  member.name, member.born, member.rung = name, pool.decisions, rungs.first(pool.rules)
  member.decay, member.age, member.parent_id = pool.decay, pool.age, parent and parent.line_id
  member.edition = pool.edition
  take_settings(member, settings)
  if name:sub(1, 1) == lines.PARENT then
    member.vacant = true
    lines.add(pool, roster, member)
  else
    commons.make_new(member)
  end
  roster.add(member)
  local line = lines.of(pool, roster, member)
  note_entry(line, member)
  enter(pool, roster, line, member)
  membership.review(pool, roster, parent)
  return member
end

-- The parent of this name. One that is unknown is made if the pool has `new_groups`, and is nil otherwise.
function membership.parent(pool, roster, name)
  local parent = roster.get(lines.PARENT .. name)
  if parent or not pool.rules.new_groups then return parent end
  parent = add(pool, roster, lines.PARENT .. name, MADE_ON_FIRST_USE)
  parent.first_use = true
  return parent
end

-- Makes a group for a name that a request used, under the parent that it named, if any.
function membership.admit(pool, roster, name, parent_name)
  parent_name = parent_name or pool.rules.new_groups.parent
  local parent = parent_name and membership.parent(pool, roster, parent_name)
  local group = add(pool, roster, name, pool.rules.new_groups, parent)
  group.first_use = true
  roster.note_work(group)
  return group
end

-- A member's tasks in flight count for whichever ancestors it has now.
local function carry(pool, roster, member, parent, sign)
  for ancestor, line in lines.upward(pool, roster, parent) do
    ancestor.in_flight = ancestor.in_flight + sign * member.in_flight
    local is_busy = ancestor.in_flight > 0
    ancestor.size_in_flight = is_busy and max(0, ancestor.size_in_flight + sign * member.size_in_flight) or 0
    ancestor.sized_stamps = is_busy and ancestor.sized_stamps + sign * member.sized_stamps or 0
    queues.hold(line, ancestor, is_busy and max(-ancestor.held, sign * member.held) or -ancestor.held)
    roster.save(ancestor)
  end
  membership.review(pool, roster, parent)
end

-- Takes the member out of its line, and returns the parent that it had.
local function take_out(pool, roster, member)
  local line = lines.of(pool, roster, member)
  if member.own_settings and membership.is_bounded(member) then paces.outdate(line) end
  exit(pool, line, member)
  carry(pool, roster, member, line.owner, -1)
  return line.owner
end

-- Puts the member under `parent`, or at the top. Returns the parent that it left, for `membership.prune`.
function membership.move(pool, roster, member, parent)
  if member.parent_id == (parent and parent.line_id) then return nil end
  limits.withdraw(pool, roster, member)
  local left = take_out(pool, roster, member)
  roster.move(member, parent and parent.line_id)
  local line = lines.of(pool, roster, member)
  member.round = nil
  note_entry(line, member)
  enter(pool, roster, line, member)
  if membership.is_bounded(member) then paces.outdate(line) end
  carry(pool, roster, member, parent, 1)
  return left
end

local function has_settings(member, settings)
  for _, setting in ipairs(SETTINGS) do
    if member[setting] ~= settings[setting] then return false end
  end
  return true
end

-- Adds a member under `parent`, or replaces its settings where it stands, as an operator does. Returns the member.
function membership.put(pool, roster, name, settings, parent)
  local member = roster.get(name)
  if not member then
    member = add(pool, roster, name, settings, parent)
    if membership.is_bounded(member) then paces.outdate(lines.of(pool, roster, member)) end
  elseif not has_settings(member, settings) then
    local line = lines.of(pool, roster, member)
    paces.note_new_settings(line) -- once for the bounds that it had, and once for those that it gets
    if member.paused then note_entry(line, member) end
    exit(pool, line, member)
    take_settings(member, settings)
    enter(pool, roster, line, member)
    paces.note_new_settings(line)
    membership.review(pool, roster, member)
  end
  if not member.own_settings then
    member.own_settings, member.tenure_changed = true, true
    roster.save(member)
  end
  return member
end

-- A parent must have no members. Returns the parent that it left, for `membership.prune`.
function membership.remove(pool, roster, member)
  if member.line_id then
    paces.forget_line(lines.owned_by(pool, roster, member))
  else
    standing.withdraw(pool, roster, member)
  end
  local left = take_out(pool, roster, member)
  roster.remove(member)
  return left
end

-- A parent that was made on first use goes with its last member.
function membership.prune(pool, roster, parent)
  if not parent or parent.own_settings or roster.get(parent.name) ~= parent then return end
  if lines.owned_by(pool, roster, parent).groups == 0 then membership.remove(pool, roster, parent) end
end

function membership.drop(pool, roster, group)
  limits.withdraw(pool, roster, group)
  membership.prune(pool, roster, membership.remove(pool, roster, group))
end
