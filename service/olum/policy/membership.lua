-- Groups and parents join, change, move and leave. Each of these touches only that member and its ancestors, however
-- many the pool has.
local backlog = require("policy.accounting.backlog")
local rates = require("policy.admission.rates")
local reservations = require("policy.admission.reservations")
local buckets = require("policy.deadlines.buckets")
local learning = require("policy.deadlines.learning")
local shared_prior = require("policy.deadlines.shared_prior")
local policies = require("policy.policies")
local records = require("policy.records")
local bounds = require("policy.scheduler.bounds")
local readiness = require("policy.scheduler.readiness")
local standing = require("policy.scheduler.standing")
local tags = require("policy.scheduler.tags")
local tickets = require("policy.scheduler.tickets")
local tiers = require("policy.scheduler.tiers")
local tree = require("policy.tree")

local max = math.max

local membership = {}

local SETTINGS = {
  "weight", "min_share", "max_share", "max_in_flight", "utility", "utility_parameter", "priority", "max_waiting",
}
local MADE_ON_FIRST_USE = { weight = 1, min_share = 0, max_share = 1 } -- the settings of such a parent

-- The decision's group, unless it was removed: one added later under the same name is another group.
function membership.runner(repository, decision)
  local group = repository:get(decision.group)
  return group and group.born < decision.number and group or nil
end

-- Enters the member in the counts of its node and of the pool, or with a `step` of -1 takes it out.
function membership.count(pool, member, step)
  local node = member.node
  node.members = node.members + step
  if member.node_id then pool.parents = pool.parents + step else pool.groups = pool.groups + step end
  if member.held_back and not member.paused then pool.on_trial = pool.on_trial + step end
  if member.max_in_flight or member.has_rate_limits or (member.node_id and member.paused) then
    pool.blockers = pool.blockers + step
  end
  if not bounds.is_bounded(member) then return end
  node.bounded = node.bounded + step
  node.floors = node.bounded > 0 and node.floors + step * member.min_share or 0
  node.served = node.bounded > 0 and (node.served or 0) or nil
  if not node.served then node.largest_cost, node.floors_rest = nil, nil end
end

local function take_settings(repository, member, settings)
  for _, setting in ipairs(SETTINGS) do member[setting] = settings[setting] end
  member.paused = settings.paused or nil
  rates.set(repository, member, settings.rate_limits)
end

local function has_settings(repository, member, settings)
  for _, setting in ipairs(SETTINGS) do
    if member[setting] ~= settings[setting] then return false end
  end
  return not member.paused == not settings.paused and rates.are_as_set(repository, member, settings.rate_limits)
end

-- For a member that is new to its node.
local function enter(pool, repository, member)
  member.entered, member.epoch = pool.decisions, member.node.epoch
  member.last_flow = (member.tier or member.node).flow
  membership.count(pool, member, 1)
  bounds.reset(member)
  readiness.review(pool, repository, member)
  repository:save(member)
end

local function add(pool, repository, name, settings, parent)
  local member = records.new_group()
  member.name, member.born, member.bucket = name, pool.decisions, buckets.first(pool.rules)
  member.decay, member.age, member.generation = pool.decay, pool.age, pool.generation
  take_settings(repository, member, settings)
  local children = name:sub(1, 1) == tree.PARENT and records.new_node() or nil
  if children then
    pool.last_node_id = pool.last_node_id + 1
    member.node_id, children.id, children.name = pool.last_node_id, pool.last_node_id, name:sub(2)
  else
    shared_prior.make_new(member)
  end
  repository:add(member, parent and repository:children(parent) or pool, children)
  tiers.join(pool, member)
  member.effective_weight = policies[pool.rules.policy].weight(pool, member)
  enter(pool, repository, member)
  return member
end

-- The parent of this name. One that is unknown is made if the pool has `new_groups`, and is nil otherwise.
function membership.parent(pool, repository, name)
  local parent = repository:get(tree.PARENT .. name)
  if parent or not pool.rules.new_groups then return parent end
  parent = add(pool, repository, tree.PARENT .. name, MADE_ON_FIRST_USE)
  parent.first_use = true
  return parent
end

-- Makes a group for a name that a request used, under the parent that it named, if any.
function membership.admit(pool, repository, name, parent_name)
  parent_name = parent_name or pool.rules.new_groups.parent
  local parent = parent_name and membership.parent(pool, repository, parent_name)
  local group = add(pool, repository, name, pool.rules.new_groups, parent)
  group.first_use = true
  backlog.note_life(repository, group)
  return group
end

-- A member's tasks in flight count for whichever ancestors it has now.
local function carry(pool, repository, member, sign)
  local parent = member.node.owner
  for ancestor in tree.upward(member.in_flight > 0 and parent or nil) do
    ancestor.in_flight = ancestor.in_flight + sign * member.in_flight
    local is_busy = ancestor.in_flight > 0
    ancestor.size_in_flight = is_busy and max(0, ancestor.size_in_flight + sign * member.size_in_flight) or 0
    ancestor.sized_stamps = is_busy and ancestor.sized_stamps + sign * member.sized_stamps or 0
    tags.hold(ancestor, is_busy and max(-ancestor.held, sign * member.held) or -ancestor.held)
    reservations.lose_count(repository:children(ancestor))
    repository:save(ancestor)
  end
  readiness.review(pool, repository, parent)
end

-- Returns how far the member was ahead of virtual time there.
local function leave_tier(pool, repository, member)
  tags.catch_up(member)
  backlog.settle(pool, member)
  readiness.leave(pool, repository, member)
  local ahead = member.tag - (member.tier or member.node).virtual_time
  tiers.leave(member)
  return ahead
end

local function join_tier(pool, member, ahead)
  tiers.join(pool, member)
  local tier = member.tier or member.node
  member.tag, member.last_virtual_time, member.last_flow = tier.virtual_time + ahead, tier.virtual_time, tier.flow
end

-- Takes the member out of its node. Returns the parent that it had, and how far it was ahead.
local function take_out(pool, repository, member)
  reservations.cancel_through(repository, member)
  local ahead = leave_tier(pool, repository, member)
  membership.count(pool, member, -1)
  carry(pool, repository, member, -1)
  return member.node.owner, ahead
end

-- Puts the member under `parent`, or at the top, with its debt. Returns the parent that it left, for `prune`.
function membership.move(pool, repository, member, parent)
  if member.node.owner == parent then return nil end
  member.is_reconfigured = true
  local left, ahead = take_out(pool, repository, member)
  repository:move(member, parent and repository:children(parent) or pool)
  join_tier(pool, member, ahead)
  enter(pool, repository, member)
  carry(pool, repository, member, 1)
  return left
end

local function change(pool, repository, member, settings)
  local has_new_bounds = member.min_share ~= settings.min_share or member.max_share ~= settings.max_share
  local served = member.node.served
  reservations.cancel_through(repository, member)
  if member.node_id and member.max_in_flight ~= settings.max_in_flight then
    reservations.cancel_at(repository, repository:children(member))
  end
  backlog.settle(pool, member)
  if member.paused then member.entered = pool.decisions end
  local ahead = member.priority ~= settings.priority and leave_tier(pool, repository, member)
  membership.count(pool, member, -1)
  take_settings(repository, member, settings)
  membership.count(pool, member, 1)
  if ahead then join_tier(pool, member, ahead) end
  member.node.served = member.node.served and (served or 0)
  if has_new_bounds then bounds.reset(member) end
  tags.catch_up(member)
  tags.reweigh(member, policies[pool.rules.policy].weight(pool, member))
  readiness.review(pool, repository, member)
  repository:save(member)
end

-- Adds a member under `parent`, or replaces its settings where it is, as an operator does. Returns the member, which
-- `is_reconfigured` for the rest of the call if this or a move has changed it.
function membership.put(pool, repository, name, settings, parent)
  local known = repository:get(name)
  local member = known or add(pool, repository, name, settings, parent)
  local differs = not has_settings(repository, member, settings)
  if differs then change(pool, repository, member, settings) end
  if differs or not known then member.is_reconfigured = true end
  if not member.own_settings then
    member.own_settings, member.tenure_changed = true, true
    repository:save(member)
  end
  return member
end

-- A parent must have no members. Returns the parent that it left, for `prune`.
function membership.remove(pool, repository, member)
  standing.withdraw(pool, repository, member)
  tickets.abandon(pool, member)
  local left = take_out(pool, repository, member)
  learning.forget(pool, repository, member)
  repository:remove(member)
  return left
end

-- A parent that was made on first use goes with its last member.
function membership.prune(pool, repository, parent)
  if not parent or parent.own_settings or repository:get(parent.name) ~= parent then return end
  if repository:children(parent).members == 0 then membership.remove(pool, repository, parent) end
end

function membership.drop(pool, repository, group)
  membership.prune(pool, repository, membership.remove(pool, repository, group))
end

return membership
