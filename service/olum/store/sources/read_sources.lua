#!lua flags=no-writes
-- In: perhaps the name of one source.
-- Out: sources, each with name, settings and tally.
local replies = require("store.engine.replies")
local fields = require("store.sources.source_fields")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local sources = {}
  for i, name in ipairs(input.name and { input.name } or fields.names(keys)) do
    local settings, tally = fields.read(keys, name)
    if not settings then return replies.refused("unknown_source", name) end
    sources[i] = { name = name, settings = settings, tally = tally }
  end
  return cmsgpack.pack({ sources = sources })
end
