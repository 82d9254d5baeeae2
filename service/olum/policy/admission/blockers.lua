-- What the status says blocks a member's next task.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local tree = require("policy.tree")

local max = math.max

local blockers = {}

function blockers.are_possible(pool)
  return pool.blockers > 0 or (pool.rules.capacity ~= nil and (pool.in_flight > 0 or pool.reservation ~= nil))
end

-- A parent's next task is the one that it has reserved room for, if any. A group may have one in the latest request,
-- and another in a standing offer.
local function blocker_of(pool, repository, member)
  local reservation = member.node_id and repository:children(member).reservation
  if reservation and not limits.has_lapsed(repository, reservation) then
    return limits.blocker(pool, repository, repository:get(reservation.group), reservation.size)
  end
  local size = pool.source == "among_all" and 1 or member.next_size
  if member.offer_waiting then
    local is_asked = pool.source == "among_all" or member.last_request == pool.requests
    size = max(member.offer_size or 1, is_asked and size or 0)
  end
  return limits.blocker(pool, repository, member, size)
end

-- { the setting, the ancestor whose that is or false, the group that room is reserved for or false }; or nil.
function blockers.of(pool, repository, member)
  if not (backlog.has_work(pool, member, repository:now()) or tree.paused(member.node.owner)) then return nil end
  local cause, node, reserved_for = blocker_of(pool, repository, member)
  return cause and { cause, node and node.owner ~= member and node.name or false, reserved_for or false }
end

return blockers
