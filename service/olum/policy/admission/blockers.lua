-- What the status says blocks a member's next task.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local tree = require("policy.tree")

local blockers = {}

function blockers.are_possible(pool)
  return pool.blockers > 0 or (pool.rules.capacity ~= nil and (pool.in_flight > 0 or pool.reservation ~= nil))
end

-- A parent's next task is the one that it has reserved room for, if any.
local function next_task(repository, member)
  local reservation = member.node_id and repository:children(member).reservation
  if reservation and repository:now() <= reservation.lapses_at then
    return repository:get(reservation.group), reservation.size
  end
  return member, member.offer_waiting and (member.offer_size or 1) or member.next_size
end

-- { the setting, the ancestor whose that is or false, the group that room is reserved for or false }; or nil.
function blockers.of(pool, repository, member)
  if not (backlog.has_work(pool, member, repository:now()) or tree.paused(member.node.owner)) then return nil end
  local cause, node, reserved_for = limits.blocker(pool, repository, next_task(repository, member))
  return cause and { cause, node and node.owner ~= member and node.name or false, reserved_for or false }
end

return blockers
