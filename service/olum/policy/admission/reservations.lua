-- Room that is kept for a task whose turn has come, so that narrower ones cannot take every gap. limits.lua says who
-- may start meanwhile.
--
-- A task reserves each node from its group's up to the one that blocks it, and stops short of any that is another's.
-- So a reservation is only ever held up by one further up, and two cannot block each other. A node's has:
--
--   group, via      the task's group, and the node's member on the way to that
--   size, cost      the task's
--   after, older    the pool's decisions when it was made, and the size of those that still run under the node
--   awaits          if it stopped short: how many levels further up the task is blocked
--   lapses_at       unless a request names the task again
--   is_firm         it binds the requests that leave the task out, too
local forecast = require("policy.accounting.forecast")
local limits = require("policy.admission.limits")
local tree = require("policy.tree")

local reservations = {}

local STILL_WANTED = 15 -- seconds

function reservations.is_held_by(group)
  local reservation = group.node.reservation
  return reservation ~= nil and reservation.group == group.name
end

function reservations.cancel(group)
  for _, node in tree.upward(group) do
    if not (node.reservation and node.reservation.group == group.name) then return end
    node.reservation = nil
  end
end

function reservations.cancel_at(repository, node)
  if node.reservation then reservations.cancel(repository:get(node.reservation.group)) end
end

-- For a member that is about to change, move or leave: cancels the reservation that is for it, or goes through it.
function reservations.cancel_through(repository, member)
  local reservation = member.node.reservation
  if reservation and reservation.via == member.name then reservations.cancel_at(repository, member.node) end
end

-- For a task that node `blocking` has no room for.
function reservations.claim(pool, repository, task, blocking)
  local group, holder, now = task.member, blocking.owner or pool, repository:now()
  -- With no room free, a task no wider than those that run can wait for the next to end, and need not bind its choice.
  local is_narrow = task.size * holder.in_flight <= holder.size_in_flight * (1 + 1e-9)
  if is_narrow and limits.is_full(pool, blocking, group) then return end
  local is_firm = task.ticket ~= nil or (reservations.is_held_by(group) and group.node.reservation.is_firm)
    or (group.omitted_at ~= nil and now <= group.omitted_at + STILL_WANTED)
  local own, levels, stops_short = {}, 0, false
  for member, node in tree.upward(group) do
    levels, stops_short = levels + 1, stops_short or (node.reservation and node.reservation.group ~= group.name)
    if not stops_short then
      node.reservation = node.reservation or {
        group = group.name, via = member.name, size = task.size, lapses_at = now + STILL_WANTED, is_firm = is_firm,
        after = pool.decisions, older = (node.owner or pool).size_in_flight,
      }
      own[levels] = node.reservation
    end
    if node == blocking then break end
  end
  for level, reservation in ipairs(own) do
    reservation.awaits, reservation.cost = stops_short and levels - level or nil, forecast.cost(pool, repository, task)
  end
end

local function is_granted_unasked(pool, group)
  return group.tickets ~= nil and pool.rules.grant ~= "on_request"
end

-- For each node that a request comes to. A task that it leaves out is taken to be gone, as with a single dispatcher.
-- If that soon claims again, another dispatcher is asking for it, so then its reservation is firm.
function reservations.review(source, node)
  local reservation, repository = node.reservation, source.repository
  if not reservation then return end
  local group, now = repository:get(reservation.group), repository:now()
  local task = source:task_of(group)
  if task then
    for _, each in tree.upward(group) do
      if not (each.reservation and each.reservation.group == group.name) then return end
      each.reservation.size, each.reservation.lapses_at = task.size, now + STILL_WANTED
    end
  elseif not (reservation.is_firm and (now <= reservation.lapses_at or is_granted_unasked(source.pool, group))) then
    reservations.cancel(group)
    group.omitted_at = now
    repository:save(group)
  end
end

-- Room that is kept for a lower priority goes to the front, unless a floor or a cap may be what gave that its turn.
function reservations.yield_to(repository, front)
  local via = repository:get(front.node.reservation.via)
  if (front.priority or 0) > (via.priority or 0) and not (via.floor_tag or front.cap_tag) then
    reservations.cancel_at(repository, front.node)
  end
end

function reservations.note_start(group)
  reservations.cancel(group)
  group.omitted_at = nil
end

function reservations.note_end(node, decision)
  local reservation = node.reservation
  if decision.number <= reservation.after then reservation.older = reservation.older - decision.size end
end

-- For a node whose tasks in flight are no longer those that were counted. Nobody may fill in there any more.
function reservations.lose_count(node)
  if node.reservation then node.reservation.older = 0 end
end

return reservations
