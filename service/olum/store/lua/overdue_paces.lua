#!lua flags=no-writes
-- The lines whose paces wait for a worker, unless one has only just done them.
-- In: members_a_second. Out: lines, each with its id (0 for the top), `among` whom, and what paces.py needs.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local due, rest = {}, (pool.groups + pool.parents) / input.members_a_second
for id, among in pairs(pool.overdue or {}) do
  local line = id == "0" and pool or roster.line(tonumber(id))
  if math.abs(storage.now() - line.stepped_at) >= rest then
    append(due, {
      id = tonumber(id), among = among, drift = line.drift, lessons = line.lessons, virtual_time = line.virtual_time,
      weight_per_pace = line.weight_per_pace, rules = pool.rules, decay = pool.decay,
    })
  end
end
return cmsgpack.pack({ lines = due })
