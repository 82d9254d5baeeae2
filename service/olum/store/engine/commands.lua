-- Redis commands with any number of arguments.
local min = math.min

local commands = {}

local CHUNK = 2000 -- even, and well under the 8,000 values at which `unpack` fails

function commands.append(list, first, second)
  local length = #list
  list[length + 1] = first
  if second then list[length + 2] = second end
end

function commands.fetch(key, fields)
  if #fields <= CHUNK then return #fields > 0 and redis.call("HMGET", key, unpack(fields)) or {} end
  local values = {}
  for from = 1, #fields, CHUNK do
    for i, value in ipairs(redis.call("HMGET", key, unpack(fields, from, min(from + CHUNK - 1, #fields)))) do
      values[from + i - 1] = value
    end
  end
  return values
end

-- Sends nothing if there are no arguments. Returns false if `call`, being redis.pcall, met an error.
function commands.send(call, command, key, arguments)
  local count = #arguments
  for from = 1, count, CHUNK do
    local reply = call(command, key, unpack(arguments, from, count < from + CHUNK and count or from + CHUNK - 1))
    if type(reply) == "table" and reply.err then return false end
  end
  return true
end

-- A scan's cursor means nothing to another server process, so after a restart or a failover it must start again.
function commands.server_process()
  local about = redis.pcall("INFO", "server")
  return type(about) == "string" and about:match("run_id:(%x%x%x%x%x%x%x%x)") or "00000000"
end

return commands
