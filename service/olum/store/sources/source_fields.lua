-- A source is two fields of its pool's `pool` hash: its settings in JSON, and a tally of its deliveries in MessagePack.
local fields = {}

function fields.settings(name)
  return "source:" .. name
end

function fields.tally(name)
  return "deliveries:" .. name
end

function fields.names(keys)
  local names = {}
  for _, field in ipairs(redis.call("HKEYS", keys.pool)) do names[#names + 1] = field:match("^source:(.*)") end
  return names
end

-- The settings and the tally, or nothing.
function fields.read(keys, name)
  local stored = redis.call("HMGET", keys.pool, fields.settings(name), fields.tally(name))
  if not stored[1] then return nil end
  return stored[1], stored[2] and cmsgpack.unpack(stored[2]) or { counts = {} }
end

return fields
