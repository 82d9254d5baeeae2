-- What the status says blocks a member's next task.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local tree = require("policy.tree")

local max = math.max

local blockers = {}

function blockers.are_possible(pool)
  local capacity = pool.rules.capacity
  return limits.has_gates(pool) or capacity == 0
    or (capacity ~= nil and (pool.in_flight > 0 or pool.reservation ~= nil))
end

-- A parent's next task is the one that it has reserved room for, if any. A group may have one in the latest request,
-- another in a standing offer, and another in a ticket.
local function blocker_of(pool, repository, member)
  local reservation = member.node_id and repository:children(member).reservation
  if reservation and not limits.has_lapsed(repository, reservation) then
    local reserved = { member = repository:get(reservation.group), size = reservation.size, cost = reservation.cost }
    return limits.blocker(pool, repository, reserved)
  end
  local size = pool.source == "among_all" and 1 or member.next_size
  if member.offer_waiting or member.tickets then
    local is_asked = pool.source == "among_all" or member.last_request == pool.requests
    size = max(member.offer_waiting and (member.offer_size or 1) or 0, member.ticket_size or 0, is_asked and size or 0)
  end
  local cost = pool.source ~= "among_all" and member.next_cost or nil
  if member.tickets then cost = repository:first_ticket(member).cost or cost end
  return limits.blocker(pool, repository, { member = member, size = size, cost = cost })
end

-- A task that would fit a shared rate limit still waits behind a dearer one that does not.
local function behind_a_dearer_task(pool, repository, member)
  for _, node in tree.upward(member) do
    local is_short = (node.owner or pool).has_rate_limits and (node.short_until or 0) > repository:now()
    if is_short then return "rate_limits", node end
  end
end

-- { the setting, the ancestor whose that is or false, the group that room is reserved for or false }; or nil.
function blockers.of(pool, repository, member)
  if not (backlog.has_work(pool, member, repository:now()) or tree.paused(member.node.owner)) then return nil end
  local cause, node, reserved_for = blocker_of(pool, repository, member)
  if not cause then cause, node = behind_a_dearer_task(pool, repository, member) end
  return cause and { cause, node and node.owner ~= member and node.name or false, reserved_for or false }
end

return blockers
