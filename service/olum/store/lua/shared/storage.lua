-- Reading and writing a pool. ARGV[1] and the reply are MessagePack, which keeps every digit of a number.
--
-- Redis does not roll back a script that fails, so writes are held until `storage.commit`.
local storage = {}

local CHUNK = 2000 -- even, and well under the 8,000 values at which `unpack` fails
local MOST_RULES_KEPT = 4096
local input, held, backups
local FIRST_POOL, rules_by_text, rules_kept = new_pool(), {}, 0

function storage.begin(argument)
  input, held, backups, storage.pool = cmsgpack.unpack(argument), {}, nil, nil
end

local function refuse(cause, about)
  return { refused = cause, about = about }
end

-- Unix seconds by the server's clock, which all replicas share.
function storage.now()
  if not input.now then
    local time = redis.call("TIME")
    input.now = time[1] + time[2] / 1e6
  end
  return input.now
end

-- The arguments to send with a command at commit: append to them. Commands run in the order first asked for.
-- Hashes and sorted sets must be written only this way, and by commands that `mirror` knows.
function storage.later(command, key)
  local arguments = { command = command, key = key }
  held[#held + 1] = arguments
  return arguments
end

-- Removes these fields at commit, from the parts of the pool that each command lists.
function storage.erase(fields, commands)
  for command, parts in pairs(commands) do
    for _, part in ipairs(parts) do
      local arguments = storage.later(command, keys[part])
      for i, field in ipairs(fields) do arguments[i] = field end
    end
  end
end

local function append(list, first, second)
  list[#list + 1] = first
  if second then list[#list + 1] = second end
end

function storage.fetch(key, fields)
  if #fields <= CHUNK then return #fields > 0 and redis.call("HMGET", key, unpack(fields)) or {} end
  local values = {}
  for from = 1, #fields, CHUNK do
    for i, value in ipairs(redis.call("HMGET", key, unpack(fields, from, min(from + CHUNK - 1, #fields)))) do
      values[from + i - 1] = value
    end
  end
  return values
end

-- Nothing changes a table of rules, so one that an earlier call of a function unpacked will do.
local function unpack_rules(text)
  if not rules_by_text[text] then
    if rules_kept == MOST_RULES_KEPT then rules_by_text, rules_kept = {}, 0 end
    rules_by_text[text], rules_kept = cmsgpack.unpack(text), rules_kept + 1
  end
  return rules_by_text[text]
end

-- The pool, or nil and a refusal.
function storage.load()
  local stored = redis.call("HMGET", keys.pool, "format", "rules", "state", "backups")
  if not stored[1] then return nil, refuse("unknown_pool") end
  if tonumber(stored[1]) > FORMAT then return nil, refuse("newer_format", tonumber(stored[1])) end
  if tonumber(stored[1]) < FORMAT then return nil, refuse("older_format") end
  local pool = cmsgpack.unpack(stored[3])
  for field, first in pairs(FIRST_POOL) do
    if pool[field] == nil then pool[field] = first end
  end
  pool.rules = unpack_rules(stored[2])
  storage.pool, backups = pool, stored[4]
  return pool
end

local function send(call, command, key, arguments)
  for from = 1, #arguments, CHUNK do
    local reply = call(command, key, unpack(arguments, from, min(from + CHUNK - 1, #arguments)))
    if type(reply) == "table" and reply.err then return false end
  end
  return true
end

local MIRRORED = { HSET = true, HDEL = true, ZADD = true, ZREM = true }
local ON_LISTS = { RPUSH = true, LPUSH = true, LTRIM = true }

-- Repeats a write, before it is made, on the staging key of a backup: see backup/copy.lua. False if that failed.
local function mirror(run, lease, arguments)
  local command, key = arguments.command, arguments.key
  if #arguments == 0 or key == keys.pool or ON_LISTS[command] then return true end
  if command == "ZREMRANGEBYRANK" then -- ranks differ in a copy that is not whole yet
    command, arguments = "ZREM", redis.call("ZRANGE", key, unpack(arguments))
  end
  local staged = key:gsub("[^:]*$", "staged:" .. run .. ":%0", 1)
  local is_sent = MIRRORED[command] and send(redis.pcall, command, staged, arguments)
  return send(redis.pcall, "EXPIRE", staged, { lease.keep }) and is_sent
end

-- A backup that has missed a write loses its lease, and so learns of it.
local function end_lease(leases, run)
  leases[run] = nil
  if not next(leases) then return redis.call("HDEL", keys.pool, "backups") end
  redis.call("HSET", keys.pool, "backups", cmsgpack.pack(leases))
end

-- Always writes the pool's state, so that waiting for replicas after a duplicate covers the first write too.
function storage.commit(pool)
  pool.rules = nil
  local state, leases = cmsgpack.pack(pool), backups and cmsgpack.unpack(backups)
  for _, arguments in ipairs(held) do
    if leases then
      for run, lease in pairs(leases) do
        if lease.ends < storage.now() or not mirror(run, lease, arguments) then end_lease(leases, run) end
      end
    end
    send(redis.call, arguments.command, arguments.key, arguments)
  end
  redis.call("HSET", keys.pool, "state", state)
end

-- Returns a function that takes a decision out of flight and starts its wait to be forgotten.
function storage.settler()
  local due, settled = storage.later("ZREM", keys.due), storage.later("RPUSH", keys.settled)
  local stamp = string.format("%d ", storage.now())
  return function(id)
    due[#due + 1], settled[#settled + 1] = id, stamp .. id
  end
end
