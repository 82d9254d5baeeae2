#!lua flags=allow-oom
-- Counts a delivery. It runs on a full server, as the report before it did.
-- In: the source's name, and result; perhaps the problem that it met, or its id (a digest), which is remembered among
--     those of observations.
local commands = require("store.engine.commands")
local fields = require("store.sources.source_fields")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local now, settings, tally = storage:now(), fields.read(keys, input.name)
  if settings then -- it may have been removed meanwhile
    tally.counts[input.result] = (tally.counts[input.result] or 0) + 1
    tally.last_at, tally.last_problem = storage:wall_time(now), input.problem or tally.last_problem
    commands.append(storage:later("HSET", keys.pool), fields.tally(input.name), cmsgpack.pack(tally))
  end
  if input.id then commands.append(storage:later("ZADD", keys.observed), now, input.id) end
  storage:commit(pool)
  return cmsgpack.pack({ noted = true })
end
