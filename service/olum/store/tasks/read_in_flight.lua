#!lua flags=no-writes
-- A page of the decisions in flight. Heartbeats reorder them, so it scans: that misses none which stays throughout.
-- In: count (roughly), and perhaps server and position from the last page.
-- Out: decisions, each with its id; server; position, which is "0" after the last page.
local commands = require("store.engine.commands")
local decisions = require("store.tasks.decisions")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end

  local server = commands.server_process()
  local scan = redis.call("ZSCAN", keys.due, input.server == server and input.position or "0", "COUNT", input.count)

  local ids, found = {}, {}
  for i = 1, #scan[2], 2 do commands.append(ids, scan[2][i]) end
  for i, packed in ipairs(commands.fetch(keys.decisions, ids)) do
    found[i] = decisions.shown(storage, ids[i], packed)
  end
  return cmsgpack.pack({ decisions = found, server = server, position = scan[1] })
end
