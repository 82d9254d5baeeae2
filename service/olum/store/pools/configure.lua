#!lua
-- Creates a pool or changes its settings, keeping what was learned.
-- In: rules, groups and parents (settings, each with its name), remove (stored names), delay_bounds, limits; perhaps
--     revision or configured_at (of the settings from which these were derived; the time is 0 if there were none).
--     With most_whole these are all its settings: a member that is not listed is removed, unless it was made on first
--     use, and a pool with more members to visit is refused. Otherwise they are a step of a change (see steps.py),
--     perhaps with growth (the groups that later steps will add) and recheck (parents that may get too deep).
-- Out: created, revision, configured_at, sweeping (whether new rules have yet to reach some groups).
local configure = require("policy.configure")
local generations = require("policy.generations")
local records = require("policy.records")
local bounds = require("policy.scheduler.bounds")
local tiers = require("policy.scheduler.tiers")
local tree = require("policy.tree")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")
local layout = require("store.engine.keys")
local replies = require("store.engine.replies")
local events = require("store.events.events")
local delivery = require("store.notify.delivery")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")

local max = math.max

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  local created = not pool
  if created then
    if refusal.refused ~= "unknown_pool" or input.revision then return cmsgpack.pack(refusal) end
    pool = records.new_pool()
    pool.answered, pool.delay_sum, pool.delay_bounds, pool.delay_counts = 0, 0, input.delay_bounds, {}
    for bucket = 1, #input.delay_bounds + 1 do pool.delay_counts[bucket] = 0 end
  end
  local repository = repositories.open(storage, pool)
  if input.revision and input.revision ~= pool.revision then return replies.refused("outdated") end
  if input.configured_at and input.configured_at ~= (pool.configured_at or 0) then
    return replies.refused("outdated")
  end
  local is_new_generation = not created and generations.differ(pool.rules, input.rules)
  if is_new_generation and pool.former_rules then return replies.refused("sweeping") end
  if input.most_whole then
    local count = redis.call("ZCOUNT", keys.tenure, "+inf", "+inf")
    local former = is_new_generation and pool.rules or pool.former_rules
    local can_adapt = not former or generations.fit_a_step(former, input.rules, count + redis.call("HLEN", keys.kinds))
    if count > input.most_whole or not can_adapt then return replies.refused("too_large") end
  end

  -- Whether pages of members from before and after could together show a cycle, or floors that add up to more than 1.
  local function reshapes(name, settings, is_parent)
    if not is_parent and settings.min_share == 0 then return false end
    local member = repository:get(name)
    if not member then return settings.min_share > 0 end
    local above = member.node.name
    return above ~= settings.parent or member.min_share < settings.min_share
  end

  local settled, leaving, checked = {}, {}, input.recheck or {} -- names whose fate is known; members; names
  local is_reshaped = created or is_new_generation -- and then no group may be read yet
  for prefix, listed in pairs({ [""] = input.groups, [tree.PARENT] = input.parents }) do
    for _, settings in ipairs(listed) do
      local name = prefix .. settings.name
      settled[name], is_reshaped = true, is_reshaped or reshapes(name, settings, prefix ~= "")
    end
  end
  for _, name in ipairs(input.remove) do
    if not settled[name] then settled[name], leaving[#leaving + 1] = true, repository:get(name) end
  end
  for _, name in ipairs(input.most_whole and repository:configured() or {}) do
    if not settled[name] then
      checked[#checked + 1] = name
      -- It is not read into the repository, where new rules would miss it.
      if not codecs.unpack_group(name, redis.call("HGET", keys.groups, name)).first_use then
        leaving[#leaving + 1] = repository:get(name)
      end
    end
  end

  local policy, old_policy = input.rules.policy, pool.rules and pool.rules.policy
  local most_groups = input.limits.groups[policy]
  local too_many = replies.refusal("too_many_groups", { "groups", most_groups })
  -- Before a new policy visits them all.
  if policy ~= old_policy and pool.groups - #leaving > most_groups then return cmsgpack.pack(too_many) end
  if policy == "paper" and pool.offers > 0 then return replies.refused("offers_stand", pool.offers) end
  if policy == "paper" and pool.tickets > 0 then return replies.refused("tickets_wait", pool.tickets) end
  local changes = { rules = events.changed_rules(pool.rules or {}, input.rules), members = {} }
  local had_notify = pool.rules and pool.rules.notify
  local cause, about = configure.pool(pool, repository, input.rules, input.groups, leaving, input.parents)
  if cause then return replies.refused(cause, about) end

  -- The groups that stayed without being listed must fit the new settings too.
  local growth = input.most_whole and 0 or input.growth -- nil in later steps, which must not be refused
  if growth and pool.groups + growth > most_groups then return cmsgpack.pack(too_many) end
  local floor_sum, priorities = pool.floors, tiers.count(pool)
  for name in pairs(settled) do checked[#checked + 1] = name end
  for _, name in ipairs(pool.parents > 0 and checked or {}) do
    local member = repository:get(name)
    if member then floor_sum = max(floor_sum, member.node.floors) end
    if member and member.tier then priorities = max(priorities, tiers.count(member.node)) end
    if member and member.node_id and configure.is_too_deep(member) then
      return replies.refused("too_deep", name:sub(2))
    end
  end
  if floor_sum > input.limits.floors then return replies.refused("floors", { "groups", floor_sum }) end
  if growth and priorities > input.limits.priorities then return replies.refused("priorities", "groups") end
  if policy == "paper" and pool.parents > 0 then return replies.refused("unsupported", { "parents", policy }) end
  local new_parent = input.rules.new_groups and input.rules.new_groups.parent
  for _, member in ipairs(new_parent and leaving or {}) do
    if member.name == tree.PARENT .. new_parent then return replies.refused("parent_in_use", new_parent) end
  end
  for _, group in ipairs(old_policy and policy ~= old_policy and repository:all() or {}) do
    local is_limited = bounds.is_bounded(group) or group.max_in_flight or group.has_rate_limits or group.priority
      or group.max_waiting
    if (policy == "paper" and is_limited) or (policy == "auto" and group.utility) then
      return replies.refused("unsupported_group", { policy, group.name })
    end
  end

  for _, member in ipairs(leaving) do changes.members[member.name] = false end
  for prefix, listed in pairs({ [""] = input.groups, [tree.PARENT] = input.parents }) do
    for _, settings in ipairs(listed) do
      local name = prefix .. settings.name
      if repository:get(name).is_reconfigured then changes.members[name], settings.name = settings, nil end
    end
  end
  if changes.rules.notify ~= nil then delivery.follow_setting(storage, had_notify, input.rules.notify) end
  events.settings_changed(storage, pool, changes)

  local header = storage:later("HSET", keys.pool)
  commands.append(header, "format", layout.FORMAT)
  commands.append(header, "rules", cmsgpack.pack(input.rules))
  pool.configured_at, pool.revision = storage:now(), pool.revision + 1
  if is_reshaped then pool.reshaped_at = storage:now() end
  grants.commit(repository)
  return cmsgpack.pack({
    created = created, revision = pool.revision, configured_at = pool.configured_at,
    sweeping = pool.former_rules ~= nil,
  })
end
