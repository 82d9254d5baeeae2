#!lua
-- Adds a group or replaces its settings, if they fit the pool as it is now.
-- In: name, settings, unsupported (policy -> a setting that it cannot honour), limits; perhaps revision (the one that
--     these settings were derived from). Out: created.
local configure = require("policy.configure")
local membership = require("policy.membership")
local tiers = require("policy.scheduler.tiers")
local replies = require("store.engine.replies")
local events = require("store.events.events")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  local policy, created = pool.rules.policy, not repository:get(input.name)
  if input.revision and (created or input.revision ~= pool.revision) then return replies.refused("outdated") end
  if input.unsupported[policy] then return replies.refused("unsupported", { input.unsupported[policy], policy }) end

  local left = configure.put_group(pool, repository, input.name, input.settings)
  if left == false then return replies.refused("unknown_parent", { false, false, input.settings.parent }) end
  membership.prune(pool, repository, left)
  local most_groups = input.limits.groups[policy]
  if pool.groups > most_groups then return replies.refused("too_many_groups", { "group", most_groups }) end
  local node = repository:get(input.name).node
  if node.floors > input.limits.floors then return replies.refused("floors", { "min_share", node.floors }) end
  if tiers.count(node) > input.limits.priorities then return replies.refused("priorities", "priority") end

  if repository:get(input.name).is_reconfigured then
    events.settings_changed(storage, pool, { members = { [input.name] = input.settings } })
  end
  pool.revision = pool.revision + 1
  if input.settings.min_share > 0 then pool.reshaped_at = storage:now() end
  grants.commit(repository)
  return cmsgpack.pack({ created = created })
end
