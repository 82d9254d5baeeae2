#!lua flags=allow-oom
-- Notes that tasks are still running. It runs on a full server too, or they would all be given up there.
-- In: requests, each a list of { id or ref, elapsed, perhaps cost }.
-- Out: results, per request and task: the seconds until it expires; or "expired", "reported" or "unknown", which change
--      nothing. For a ref that is known, it is { that, the id }.
local leases = require("policy.admission.leases")
local policies = require("policy.policies")
local commands = require("store.engine.commands")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local decisions = require("store.tasks.decisions")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if policies[pool.rules.policy].is_as_published then return replies.refused("unsupported", { "running", "paper" }) end

  local due = storage:later("ZADD", keys.due)
  local found = decisions.named_in(storage, input.requests)

  local function beat(task)
    local decision = found[task.id]
    if not decision then return "unknown" end
    if decision.outcome or decision.expired then return decision.outcome and "reported" or "expired" end
    leases.note_elapsed(pool, repository, decision, task.elapsed, task.cost)
    local expires_at = leases.renew(pool.rules, decision, storage:now())
    commands.append(due, expires_at, task.id)
    decisions.save(storage, pool, task.id, decision)
    return expires_at - storage:now()
  end

  local results = {}
  for i, tasks in ipairs(input.requests) do
    results[i] = {}
    for j, task in ipairs(tasks) do
      results[i][j] = task.ref and task.id and { beat(task), task.id } or beat(task)
    end
  end
  repository:commit()
  return cmsgpack.pack({ results = results })
end
