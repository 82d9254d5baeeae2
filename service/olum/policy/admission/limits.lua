-- What blocks a task, if anything. Decisions, their reasons and the status all ask here.
--
-- The limits are on the size in flight: the `max_in_flight` of a group or parent, and the pool's `capacity` with its
-- `headroom`. Unless `oversize` is "refuse", a task that is larger than a limit may start when nothing else counts
-- against that limit. Rate limits are on what starts: see rates.lua.
--
-- A `task` has its group as `member`, its `size`, and perhaps a `cost` or the `seconds` that it is expected to take.
local forecast = require("policy.accounting.forecast")
local rates = require("policy.admission.rates")
local tree = require("policy.tree")

local min, max = math.min, math.max

local limits = {}

local ROUNDING = 1e-9 -- of a limit: ten sizes of 0.1 must fit in 1, however they round

local function overflows(limit, holder, size)
  return (holder.in_flight > 0 or limit == 0) and holder.size_in_flight + size > limit * (1 + ROUNDING)
end

-- Whether a task of this size would pass the member's own limit.
function limits.exceeds(member, size)
  return member.max_in_flight ~= nil and overflows(member.max_in_flight, member, size)
end

local function resumes_at(pool, repository, holder, task, only_periods)
  return holder.has_rate_limits
    and rates.resumes_at(repository, holder, forecast.cost(pool, repository, task), only_periods) or nil
end

-- Whether a further such task would pass a `max_in_flight` or a rate limit on its way to the top.
function limits.is_filled(pool, repository, task)
  for member in tree.upward(task.member) do
    if limits.exceeds(member, task.size) or resumes_at(pool, repository, member, task) then return true end
  end
  return resumes_at(pool, repository, pool, task) ~= nil
end

local function too_small_for(repository, holder, limit, task)
  if limit and limit > 0 and task.size > limit * (1 + ROUNDING) then return "size" end
  return task.cost and rates.is_above_any(repository, holder, task.cost) and "cost" or nil
end

-- "size" or "cost" if the pool refuses the task for that, and the member whose limit is too small, if it is a member's.
-- A capacity of 0 is a fleet that has scaled down, and no verdict on any task.
function limits.oversize(pool, repository, task)
  if pool.rules.oversize ~= "refuse" then return nil end
  for member in tree.upward(task.member) do
    local field = too_small_for(repository, member, member.max_in_flight, task)
    if field then return field, member end
  end
  return too_small_for(repository, pool, pool.rules.capacity, task)
end

-- What keeps a task from competing at all, so that its group counts as idle: the setting, the member whose that is, and
-- until when if that is known. Others wait with a task that is short of shared tokens, or it might never get enough.
-- But it gains nothing if they leave the rest of a period's cost unused.
function limits.gate(pool, repository, task)
  local group = task.member
  local field, whose = limits.oversize(pool, repository, task)
  if field then return "oversize", whose end
  for member in tree.upward(group) do
    local time = resumes_at(pool, repository, member, task, member ~= group)
    if time then return "rate_limits", member, time end
  end
  local time = resumes_at(pool, repository, pool, task, true)
  return time and "rate_limits", nil, time
end

-- Whether any task could meet a gate.
function limits.has_gates(pool)
  return pool.blockers > 0 or pool.has_rate_limits or pool.rules.oversize == "refuse"
end

local function is_busy(member)
  return member ~= nil and member.in_flight > 0 and not member.node_id
end

-- The limit on all of the node's tasks, if any, as it applies to this group; and the record that counts them.
local function limit_of(pool, node, group)
  if node.owner then return node.owner.max_in_flight, node.owner end
  local capacity = pool.rules.capacity
  if capacity == 0 then return 0, pool end
  return capacity and capacity - (is_busy(group) and pool.rules.headroom or 0), pool
end

-- Whether no room at all is left there, for this group or for any.
function limits.is_full(pool, node, group)
  local limit, holder = limit_of(pool, node, group)
  return limit ~= nil and (holder.in_flight > 0 or limit == 0) and holder.size_in_flight >= limit * (1 - ROUNDING)
end

-- A standing offer or a ticket keeps its reservation between requests, as the next of them will renew it.
function limits.has_lapsed(repository, reservation)
  if repository:now() <= reservation.lapses_at then return false end
  local group = repository:get(reservation.group)
  return not (group.offer_waiting or group.tickets)
end

local function priority_in(node, group)
  for member, its_node in tree.upward(group) do
    if its_node == node then return member.priority or 0 end
  end
end

-- Another's task may start if it leaves room for the reserved one. Unless its priority is lower, it also may for as
-- long as the tasks that ran when that one's turn came would block it anyway. The headroom is not kept for a group that
-- has tasks in flight.
local function is_in_the_way(pool, repository, node, group, size)
  local reservation = node.reservation
  local reserved = repository:get(reservation.group)
  if (pool.rules.headroom or 0) > 0 and is_busy(reserved) and not is_busy(group) then return false end
  if reservation.awaits then return true end
  local limit, holder = limit_of(pool, node, reserved)
  if not limit then return false end
  local room_beside = limit * (1 + ROUNDING) - reservation.size
  local is_blocked_anyway = min(reservation.older, holder.size_in_flight) > max(room_beside, limit * ROUNDING)
    and not (node.tiers and priority_in(node, group) < priority_in(node, reserved))
  return holder.size_in_flight + size > room_beside and not is_blocked_anyway
end

local function setting_of(node)
  return node.owner and "max_in_flight" or "capacity"
end

-- The setting by which one node blocks the task, and the node whose setting that is; or nil. If the task would fit, it
-- also gives the group that the room is reserved for. If it waits for a rate limit, the last value is until when.
function limits.at_node(pool, repository, node, task)
  local group, size = task.member, task.size
  local limit, holder = limit_of(pool, node, group)
  local time = holder.has_rate_limits and resumes_at(pool, repository, holder, task)
  if time then return "rate_limits", node, nil, time end
  if limit and overflows(limit, holder, size) then
    local is_headroom = holder == pool and not overflows(pool.rules.capacity, pool, size)
    return is_headroom and "headroom" or setting_of(node), node
  end
  local reservation = node.reservation
  if not reservation or reservation.group == group.name then return nil end
  if limits.has_lapsed(repository, reservation) then return nil end
  if is_in_the_way(pool, repository, node, group, size) then
    for _ = 1, reservation.awaits or 0 do node = node.owner and node.owner.node or node end
    return setting_of(node), node, reservation.group
  end
  local takes_its_tokens = holder.has_rate_limits
    and not rates.allow_both(repository, holder, forecast.cost(pool, repository, task), reservation.cost or 0)
  if takes_its_tokens then return "rate_limits", node, reservation.group end
end

-- The same for the whole way from the member to the top. There is no node if the setting is the member's own.
function limits.blocker(pool, repository, task)
  local member = task.member
  local paused = tree.paused(member.node.owner)
  if paused then return "paused", repository:children(paused) end
  if limits.has_gates(pool) then
    local cause, whose, time = limits.gate(pool, repository, task)
    if cause then return cause, whose ~= member and (whose and repository:children(whose) or pool) or nil, nil, time end
  end
  if limits.exceeds(member, task.size) then return "max_in_flight" end
  for _, node in tree.upward(member) do
    local cause, whose, reserved_for, time = limits.at_node(pool, repository, node, task)
    if cause then return cause, whose, reserved_for, time end
  end
end

return limits
