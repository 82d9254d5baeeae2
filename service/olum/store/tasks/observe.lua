#!lua
-- Learns from tasks that the pool did not assign, and charges those that ask for it: all of them, or none if one is
-- refused.
-- In: observations, each with name, outcome, duration, reward, size, charge, its position `at` in the request, and
--     perhaps kind, cost, parent and id (a digest); most_groups; perhaps auto_only (a field that `paper` cannot honour)
--     and batch (a digest of all their ids, which is remembered long after the single ids are forgotten).
--     With only_checked, nothing changes.
-- Out: applied, duplicates; or if only checked, the positions of those that are `new`.
local membership = require("policy.membership")
local policies = require("policy.policies")
local report = require("policy.report")
local commands = require("store.engine.commands")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")

local BATCHES_KEPT = 100000

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if input.auto_only and policies[pool.rules.policy].is_as_published then
    return replies.refused("unsupported", { input.auto_only, "paper" })
  end

  local is_repeat = input.batch and redis.call("ZSCORE", keys.batches, input.batch)
  local tasks, seen, made, groups = {}, {}, {}, pool.groups -- `made` has the parent of each group to make
  for _, task in ipairs(is_repeat and {} or input.observations) do
    local group, id, field = repository:get(task.name), task.id, "observations." .. task.at
    if not (group or pool.rules.new_groups) then
      return replies.refused("unknown_observed", { task.at, task.name })
    end
    local home = group and task.parent and group.node or made[task.name]
    if home and task.parent and task.parent ~= home.name then
      return replies.refused("other_parent", { field, home.name })
    end
    if not (id and (seen[id] or redis.call("ZSCORE", keys.observed, id))) then
      if not (group or home) then
        made[task.name], groups = { name = task.parent or pool.rules.new_groups.parent }, groups + 1
        if groups > input.most_groups then
          return replies.refused("too_many_groups", { field .. ".group", input.most_groups })
        end
      end
      seen[id or task], tasks[#tasks + 1] = true, task
    end
  end

  if input.only_checked then
    for i, task in ipairs(tasks) do tasks[i] = task.at end
    return cmsgpack.pack({ new = tasks })
  end

  if input.batch and not is_repeat then
    commands.append(storage:later("ZADD", keys.batches), storage:now(), input.batch)
    commands.append(storage:later("ZREMRANGEBYRANK", keys.batches), 0, -BATCHES_KEPT - 1)
  end
  local observed = storage:later("ZADD", keys.observed)
  for _, task in ipairs(tasks) do
    if task.id then commands.append(observed, storage:now(), task.id) end
    task.group = repository:get(task.name) or membership.admit(pool, repository, task.name, task.parent)
  end
  report.observe(pool, repository, tasks)
  repository:commit()
  return cmsgpack.pack({ applied = #tasks, duplicates = #input.observations - #tasks })
end
