#!lua
-- Learns from tasks that the pool did not assign, and charges those that ask for it: all of them, or none if one is
-- refused.
-- In: observations, each with name, outcome, duration, reward, size, charge, and perhaps kind, parent and id (a
--     digest); most_groups; perhaps auto_only (a field that `paper` cannot honour) and batch (a digest of all their
--     ids, which is remembered long after the single ids are forgotten).
-- Out: applied, duplicates.
local BATCHES_KEPT = 100000

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if input.auto_only and pool.rules.policy == "paper" then
  return cmsgpack.pack(refuse("unsupported", { input.auto_only, "paper" }))
end

local unseen = input.observations
if input.batch and redis.call("ZSCORE", keys.batches, input.batch) then
  unseen = {}
elseif input.batch then
  append(storage.later("ZADD", keys.batches), storage.now(), input.batch)
  append(storage.later("ZREMRANGEBYRANK", keys.batches), 0, -BATCHES_KEPT - 1)
end

local observed, seen, tasks = storage.later("ZADD", keys.observed), {}, {}
for i, task in ipairs(unseen) do
  local group, id = roster.get(task.name), task.id
  if not (group or pool.rules.new_groups) then
    return cmsgpack.pack(refuse("unknown_observed", { i - 1, task.name }))
  end
  if group and task.parent and task.parent ~= lines.of(pool, roster, group).name then
    return cmsgpack.pack(refuse("other_parent", { "observations." .. i - 1, lines.of(pool, roster, group).name }))
  end
  if not (id and (seen[id] or redis.call("ZSCORE", keys.observed, id))) then
    if not group and pool.groups >= input.most_groups then
      return cmsgpack.pack(refuse("too_many_groups", { "observations." .. i - 1 .. ".group", input.most_groups }))
    end
    if id then
      seen[id] = true
      append(observed, storage.now(), id)
    end
    task.group, tasks[#tasks + 1] = group or membership.admit(pool, roster, task.name, task.parent), task
  end
end
settle.observe(pool, roster, tasks)
roster.commit(pool)
return cmsgpack.pack({ applied = #tasks, duplicates = #input.observations - #tasks })
