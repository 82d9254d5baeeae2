#!lua flags=allow-oom
-- Removes a group, unless that would leave the pool's settings with neither `groups` nor `new_groups`. Its decisions in
-- flight still settle into the pool's totals.
-- In: name.
local membership = require("policy.membership")
local tree = require("policy.tree")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  local group = repository:get(input.name)
  if not group then return replies.refused("unknown_group", input.name) end
  if group.own_settings and not pool.rules.new_groups then
    local other = redis.call("ZREVRANGEBYSCORE", keys.tenure, "+inf", "+inf", "LIMIT", 1, 1)[1] -- parents come last
    if not other or other:sub(1, 1) == tree.PARENT then return replies.refused("last_group") end
  end

  membership.drop(pool, repository, group)
  pool.revision = pool.revision + 1
  grants.commit(repository)
  return cmsgpack.pack({ deleted = true })
end
