#!lua flags=allow-oom
-- Notes that tasks are still running. It runs on a full server too, or they would all be given up there.
-- In: requests, each a list of { id, elapsed }.
-- Out: results, per request and task: the seconds until it expires; or "expired", "reported" or "unknown", which change
--      nothing.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if pool.rules.policy == "paper" then return cmsgpack.pack(refuse("unsupported", { "running", "paper" })) end

local records, due = storage.later("HSET", keys.decisions), storage.later("ZADD", keys.due)
local decisions = read_decisions_of(input.requests)

local function beat(task)
  local decision = decisions[task.id]
  if not decision then return "unknown" end
  if decision.outcome or decision.expired then return decision.outcome and "reported" or "expired" end
  leases.note_elapsed(pool, roster, decision, task.elapsed)
  local expires_at = leases.renew(pool.rules, decision, storage.now())
  append(due, expires_at, task.id)
  append(records, task.id, pack_decision(decision))
  return expires_at - storage.now()
end

local results = {}
for i, tasks in ipairs(input.requests) do
  results[i] = {}
  for j, task in ipairs(tasks) do results[i][j] = beat(task) end
end
roster.commit(pool)
return cmsgpack.pack({ results = results })
