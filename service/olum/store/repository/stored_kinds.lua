-- Stored kinds of task. A directory maps each name to its entry's values, in which `false` is nil, and after which a
-- later release may add more. Format 2 stored entries and learners as maps.
local records = require("policy.records")
local codecs = require("store.engine.codecs")

local stored_kinds = {}

function stored_kinds.pack_directory(directory)
  local stored = {}
  for name, entry in pairs(directory) do
    stored[name] = {
      entry.timed, entry.weight or 0, entry.own or false, entry.usual_seconds or false, entry.rate or false,
      entry.mean_time or false, entry.mean_cost or false, entry.on_time or false, unpack(entry.later_fields or {}),
    }
  end
  return cmsgpack.pack(stored)
end

function stored_kinds.unpack_directory(packed)
  local directory = cmsgpack.unpack(packed)
  for name, values in pairs(directory) do
    if #values > 0 then
      directory[name] = {
        timed = values[1], weight = values[2], own = values[3], usual_seconds = values[4] or nil,
        rate = values[5] or nil, mean_time = values[6] or nil, mean_cost = values[7] or nil,
        on_time = values[8] or nil, later_fields = #values > 8 and { unpack(values, 9) } or nil,
      }
    end
  end
  return directory
end

function stored_kinds.unpack_learner(packed)
  if packed:byte() ~= 0xde then return codecs.unpack_learner(packed) end -- the start of a map
  local learner = records.new_learner()
  for field, value in pairs(cmsgpack.unpack(packed)) do learner[(field:gsub("rung", "bucket"))] = value end
  return learner
end

return stored_kinds
