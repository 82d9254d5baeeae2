#!lua
-- In: name; and settings, with the `most` sources that a pool may have. Without settings, the source is removed.
-- Out: created.
local commands = require("store.engine.commands")
local replies = require("store.engine.replies")
local events = require("store.events.events")
local fields = require("store.sources.source_fields")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local former = fields.read(keys, input.name)
  if input.settings then
    if not former and #fields.names(keys) >= input.most then return replies.refused("too_many_sources", input.most) end
    commands.append(storage:later("HSET", keys.pool), fields.settings(input.name), input.settings)
  else
    if not former then return replies.refused("unknown_source", input.name) end
    commands.append(storage:later("HDEL", keys.pool), fields.settings(input.name), fields.tally(input.name))
  end
  if input.settings ~= former then -- the event has only the name, as the settings hold a secret
    events.settings_changed(storage, pool, { rules = { sources = { [input.name] = input.settings ~= nil } } })
  end
  storage:commit(pool)
  return cmsgpack.pack({ created = not former })
end
