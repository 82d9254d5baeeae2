#!lua flags=no-writes
-- The pool with its members: all of them at one instant, or a page if the pool is large.
-- In: cursor ("0" at first); perhaps most_at_once.
-- Out, as plain Redis values: the pool or a refusal; the next cursor; by name, what blocks each member that has work,
--     as { setting, the parent whose that is or false, the group that room is reserved for or false }; the members.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local tree = require("policy.tree")
local repositories = require("store.repository.repository")
local members = require("store.status.members")

local MOST_AT_ONCE, PAGE = 500, 200

-- A parent's next task is the one that it has reserved room for, if any.
local function blocker(pool, repository, member)
  local reservation = member.node_id and repository:children(member).reservation
  if reservation and repository:now() <= reservation.lapses_at then
    return limits.blocker(pool, repository, repository:get(reservation.group), reservation.size)
  end
  return limits.blocker(pool, repository, member, member.offer_waiting and (member.offer_size or 1) or member.next_size)
end

local function blockers(storage, pool, found, stored)
  local repository, by_name = repositories.open(storage, pool), {}
  for i, name in ipairs(found) do
    local member = repository:keep(name, stored[i])
    if backlog.has_work(pool, member, storage:now()) or tree.paused(member.node.owner) then
      local cause, node, reserved_for = blocker(pool, repository, member)
      by_name[name] = cause and { cause, node and node.owner ~= member and node.name or false, reserved_for or false }
    end
  end
  return by_name
end

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return { cmsgpack.pack(refusal) } end

  local state, cursor, found, stored = cmsgpack.pack(pool), "0", {}, {}
  if input.cursor ~= "0" or pool.groups + pool.parents > (input.most_at_once or MOST_AT_ONCE) then
    local page = redis.call("HSCAN", keys.groups, input.cursor, "COUNT", PAGE)
    cursor = page[1]
    for i = 1, #page[2] / 2 do found[i], stored[i] = page[2][2 * i - 1], page[2][2 * i] end
  else
    found, stored = redis.call("HKEYS", keys.groups), redis.call("HVALS", keys.groups)
  end
  local can_block = pool.blockers > 0 or (pool.rules.capacity and (pool.in_flight > 0 or pool.reservation))
  local blocked = can_block and blockers(storage, pool, found, stored) or {}
  return { state, cursor, cmsgpack.pack(blocked), members.packed(keys, pool, found, stored) }
end
