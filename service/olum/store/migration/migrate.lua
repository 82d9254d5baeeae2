#!lua flags=allow-oom
-- Takes a pool one step toward the current format. From the first step on, older releases refuse the pool, and until
-- the last so does every other transition. Decisions are not rewritten: see tasks/decisions.lua.
-- It runs on a full server too, or nothing could be read or deleted there.
-- Out: is_done.
local commands = require("store.engine.commands")
local layout = require("store.engine.keys")
local format_1 = require("store.migration.format_1")
local format_3 = require("store.migration.format_3")
local repositories = require("store.repository.repository")

return function(storage)
  local keys = storage.keys
  local stored, format = storage:load_any_format()
  if not stored or (format == layout.FORMAT and not stored.migration) then return cmsgpack.pack({ is_done = true }) end

  local pool = format == 1 and format_1.pool(stored) or format < layout.FORMAT and format_3.pool(keys, stored) or stored
  local repository = repositories.open(storage, pool)
  if format == 1 then format_1.members(keys, pool, repository, stored) else format_3.step(keys, pool, repository) end
  local header = storage:later("HSET", keys.pool)
  commands.append(header, "format", layout.FORMAT)
  commands.append(header, "rules", cmsgpack.pack(pool.rules))
  repository:commit()
  redis.call("UNLINK", unpack(layout.retired(storage.key_list)))
  return cmsgpack.pack({ is_done = not pool.migration })
end
