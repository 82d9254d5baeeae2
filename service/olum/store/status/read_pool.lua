#!lua flags=no-writes
-- The pool with its members: all of them at one instant, or a page if the pool is large.
-- In: cursor ("0" at first); perhaps most_at_once.
-- Out, as plain Redis values: the pool or a refusal; the next cursor; by name, what blocks each member, as
--     policy/admission/blockers.lua has it; the latest waits of each and then of the pool, if it has any; the members.
local blockers = require("policy.admission.blockers")
local commands = require("store.engine.commands")
local delivery = require("store.notify.delivery")
local repositories = require("store.repository.repository")
local members = require("store.status.members")

local MOST_AT_ONCE, PAGE = 500, 200

local function blocked_among(storage, pool, found, stored)
  local repository, by_name = repositories.open(storage, pool), {}
  for i, name in ipairs(found) do by_name[name] = blockers.of(pool, repository, repository:keep(name, stored[i])) end
  return by_name
end

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return { cmsgpack.pack(refusal) } end

  pool.now = storage:now()
  pool.clock_offset = storage.clock_offset
  local cursor, found, stored = "0", {}, {}
  if input.cursor ~= "0" or pool.groups + pool.parents > (input.most_at_once or MOST_AT_ONCE) then
    local page = redis.call("HSCAN", keys.groups, input.cursor, "COUNT", PAGE)
    cursor = page[1]
    for i = 1, #page[2] / 2 do found[i], stored[i] = page[2][2 * i - 1], page[2][2 * i] end
  else
    found, stored = redis.call("HKEYS", keys.groups), redis.call("HVALS", keys.groups)
  end
  pool.delivery = cursor == "0" and pool.rules.notify and delivery.shown(storage) or nil -- the last page's counts
  local state = cmsgpack.pack(pool)
  local blocked = blockers.are_possible(pool) and blocked_among(storage, pool, found, stored) or {}
  local waits = pool.wait_counts and commands.fetch(keys.waits, found) or {}
  if pool.wait_counts then waits[#waits + 1] = redis.call("HGET", keys.waits, "") end
  return { state, cursor, cmsgpack.pack(blocked), waits, members.packed(keys, pool, found, stored) }
end
