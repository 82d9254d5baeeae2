#!lua flags=no-writes
-- What is known of a group's tasks, as its policy sees it.
-- In: name. Out: points and kinds, as policy/deadlines/estimates.lua has them; perhaps its rate_limits.
local rates = require("policy.admission.rates")
local estimates = require("policy.deadlines.estimates")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  local group = repository:get(input.name)
  if not group then return replies.refused("unknown_group", input.name) end
  local found = estimates.of(pool, repository, group)
  for _, kind in ipairs(found.kinds) do
    kind.last_change_at = kind.last_change_at and storage:wall_time(kind.last_change_at)
  end
  found.rate_limits = group.has_rate_limits and rates.of(repository, group)
  return cmsgpack.pack(found)
end
