-- What blocks a task, if anything. Decisions, their reasons and the status all ask here.
--
-- The limits are on the size in flight: the `max_in_flight` of a group or parent, and the pool's `capacity` with its
-- `headroom`. A task that is larger than a limit may start when nothing else counts against that limit.
local tree = require("policy.tree")

local min, max = math.min, math.max

local limits = {}

local ROUNDING = 1e-9 -- of a limit: ten sizes of 0.1 must fit in 1, however they round

local function overflows(limit, holder, size)
  return holder.in_flight > 0 and holder.size_in_flight + size > limit * (1 + ROUNDING)
end

-- Whether a task of this size would pass the member's own limit.
function limits.exceeds(member, size)
  return member.max_in_flight ~= nil and overflows(member.max_in_flight, member, size)
end

-- Whether a further task of this size would pass the `max_in_flight` of the group or of an ancestor.
function limits.is_filled(group, size)
  for member in tree.upward(group) do
    if limits.exceeds(member, size) then return true end
  end
  return false
end

local function is_busy(member)
  return member ~= nil and member.in_flight > 0 and not member.node_id
end

-- The limit on all of the node's tasks, if any, as it applies to this group; and the record that counts them.
local function limit_of(pool, node, group)
  if node.owner then return node.owner.max_in_flight, node.owner end
  local capacity = pool.rules.capacity
  return capacity and capacity - (is_busy(group) and pool.rules.headroom or 0), pool
end

-- Whether no room at all is left there, for this group or for any.
function limits.is_full(pool, node, group)
  local limit, holder = limit_of(pool, node, group)
  return limit ~= nil and holder.in_flight > 0 and holder.size_in_flight >= limit * (1 - ROUNDING)
end

-- A standing offer keeps its reservation between requests, as the next of them will renew it.
function limits.has_lapsed(repository, reservation)
  return repository:now() > reservation.lapses_at and not repository:get(reservation.group).offer_waiting
end

-- Another's task may start if it leaves room for the reserved one, or for as long as the tasks that ran when that
-- one's turn came would block it anyway. The headroom is not kept for a group that has tasks in flight.
local function is_in_the_way(pool, repository, node, group, size)
  local reservation = node.reservation
  local reserved = repository:get(reservation.group)
  if reserved == group or limits.has_lapsed(repository, reservation) then return false end
  if (pool.rules.headroom or 0) > 0 and is_busy(reserved) and not is_busy(group) then return false end
  if reservation.awaits then return true end
  local limit, holder = limit_of(pool, node, reserved)
  if not limit then return false end
  local room_beside = limit * (1 + ROUNDING) - reservation.size
  local is_blocked_anyway = min(reservation.older, holder.size_in_flight) > max(room_beside, limit * ROUNDING)
  return holder.size_in_flight + size > room_beside and not is_blocked_anyway
end

local function setting_of(node)
  return node.owner and "max_in_flight" or "capacity"
end

-- The setting by which one node blocks the group's task, and the node whose setting that is; or nil. If the task would
-- fit, it also gives the group that the room is reserved for.
function limits.at_node(pool, repository, node, group, size)
  local limit, holder = limit_of(pool, node, group)
  if limit and overflows(limit, holder, size) then
    local is_headroom = holder == pool and not overflows(pool.rules.capacity, pool, size)
    return is_headroom and "headroom" or setting_of(node), node
  end
  local reservation = node.reservation
  if not (reservation and is_in_the_way(pool, repository, node, group, size)) then return nil end
  for _ = 1, reservation.awaits or 0 do node = node.owner and node.owner.node or node end
  return setting_of(node), node, reservation.group
end

-- The same for the whole way from the member to the top. There is no node if the setting is the member's own.
function limits.blocker(pool, repository, member, size)
  local paused = tree.paused(member.node.owner)
  if paused then return "paused", repository:children(paused) end
  if limits.exceeds(member, size) then return "max_in_flight" end
  for _, node in tree.upward(member) do
    local cause, whose, reserved_for = limits.at_node(pool, repository, node, member, size)
    if cause then return cause, whose, reserved_for end
  end
end

return limits
