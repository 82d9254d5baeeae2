-- Stored members in the form that Python reads them.
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")

local members = {}

-- As plain Redis values: their names, a line each; a list of their records; the nodes that they are in.
function members.packed(keys, pool, found, stored)
  local ids, seen = {}, {}
  for _, packed in ipairs(pool.parents > 0 and stored or {}) do
    local id = codecs.parent_id_of(packed)
    if id and not seen[id] then ids[#ids + 1], seen[id] = id, true end
  end
  return table.concat(found, "\n"), cmsgpack.pack(stored), commands.fetch(keys.lines, ids)
end

return members
