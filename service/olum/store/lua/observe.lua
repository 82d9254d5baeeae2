#!lua
-- Learns from tasks that the pool did not assign, and charges those that ask for it: all of them, or none if one is
-- refused.
-- In: observations, each with name, outcome, duration, reward, size, charge, its position `at` in the request, and
--     perhaps kind, parent and id (a digest); most_groups; perhaps auto_only (a field that `paper` cannot honour) and
--     batch (a digest of all their ids, which is remembered long after the single ids are forgotten).
--     With only_checked, nothing changes.
-- Out: applied, duplicates; or if only checked, the positions of those that are `new`.
local BATCHES_KEPT = 100000

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if input.auto_only and pool.rules.policy == "paper" then
  return cmsgpack.pack(refuse("unsupported", { input.auto_only, "paper" }))
end

local is_repeat = input.batch and redis.call("ZSCORE", keys.batches, input.batch)
local tasks, seen, made, groups = {}, {}, {}, pool.groups -- `made` has the parent of each group to make
for _, task in ipairs(is_repeat and {} or input.observations) do
  local group, id, field = roster.get(task.name), task.id, "observations." .. task.at
  if not (group or pool.rules.new_groups) then
    return cmsgpack.pack(refuse("unknown_observed", { task.at, task.name }))
  end
  local home = group and task.parent and lines.of(pool, roster, group) or made[task.name]
  if home and task.parent and task.parent ~= home.name then
    return cmsgpack.pack(refuse("other_parent", { field, home.name }))
  end
  if not (id and (seen[id] or redis.call("ZSCORE", keys.observed, id))) then
    if not (group or home) then
      made[task.name], groups = { name = task.parent or pool.rules.new_groups.parent }, groups + 1
      if groups > input.most_groups then
        return cmsgpack.pack(refuse("too_many_groups", { field .. ".group", input.most_groups }))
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
  append(storage.later("ZADD", keys.batches), storage.now(), input.batch)
  append(storage.later("ZREMRANGEBYRANK", keys.batches), 0, -BATCHES_KEPT - 1)
end
local observed = storage.later("ZADD", keys.observed)
for _, task in ipairs(tasks) do
  if task.id then append(observed, storage.now(), task.id) end
  task.group = roster.get(task.name) or membership.admit(pool, roster, task.name, task.parent)
end
settle.observe(pool, roster, tasks)
roster.commit(pool)
return cmsgpack.pack({ applied = #tasks, duplicates = #input.observations - #tasks })
