#!lua flags=allow-oom
-- Removes a group, unless that would leave the pool's settings with neither `groups` nor `new_groups`. Its decisions in
-- flight still settle into the pool's totals.
-- In: name; perhaps name_in_json, to begin erasing the name too, for which the group need not exist any more.
local membership = require("policy.membership")
local tree = require("policy.tree")
local replies = require("store.engine.replies")
local erasure = require("store.erasure.erasure")
local events = require("store.events.events")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  local group = repository:get(input.name)
  if not (group or input.name_in_json) then return replies.refused("unknown_group", input.name) end
  if input.name_in_json and pool.erasing then return replies.refused("sweeping") end
  if group and group.own_settings and not pool.rules.new_groups then
    local other = redis.call("ZREVRANGEBYSCORE", keys.tenure, "+inf", "+inf", "LIMIT", 1, 1)[1] -- parents come last
    if not other or other:sub(1, 1) == tree.PARENT then return replies.refused("last_group") end
  end

  if group then membership.drop(pool, repository, group) end
  pool.revision = pool.revision + 1
  local name = input.name_in_json and erasure.begin(pool, input.name, input.name_in_json) or input.name
  if group then events.settings_changed(storage, pool, { members = { [name] = false } }) end
  grants.commit(repository)
  return cmsgpack.pack({ deleted = true })
end
