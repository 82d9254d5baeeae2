#!lua flags=allow-oom
-- Notes that tasks are still running. It runs on a full server too, or they would all be given up there.
-- In: requests, each a list of { id, elapsed }.
-- Out: results, per request and task: "running", "expired", "reported" or "unknown". Only "running" changes anything.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local records, due = storage.later("HSET", keys.decisions), storage.later("ZADD", keys.due)
local decisions = read_decisions_of(input.requests)

local function beat(task)
  local decision = decisions[task.id]
  if not decision then return "unknown" end
  if decision.outcome or decision.expired then return decision.outcome and "reported" or "expired" end
  leases.note_elapsed(pool, roster, decision, task.elapsed)
  append(due, leases.renew(pool.rules, decision, storage.now()), task.id)
  append(records, task.id, pack_decision(decision))
  return "running"
end

local results = {}
for i, tasks in ipairs(input.requests) do
  results[i] = {}
  for j, task in ipairs(tasks) do results[i][j] = beat(task) end
end
roster.commit(pool)
return cmsgpack.pack({ results = results })
