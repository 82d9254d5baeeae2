-- One call's way to its pool. Each transition is a function of this, which has the pool's `keys` and the call's
-- `input`.
--
-- Redis does not roll back a script that fails, so writes are held until `commit`.
local estimator = require("policy.deadlines.estimator")
local records = require("policy.records")
local commands = require("store.engine.commands")
local handover = require("store.engine.handover")
local layout = require("store.engine.keys")
local replies = require("store.engine.replies")

local storage = {}
storage.__index = storage

local MOST_RULES_KEPT, MOST_MEMBERS_KEPT, FEW_KEPT = 4096, 2000, 64 -- a member takes 5 KB
local LEAST_STEP = 1 -- second
local FIRST_NUMBERS = {}
for field, first in pairs(records.new_pool()) do FIRST_NUMBERS[field] = type(first) == "number" and first or nil end

-- All that the functions of a library share between calls: values that go with some stored bytes, and tables to
-- work in.
function storage.new_cache()
  return {
    rules = {}, rules_kept = 0, curve = estimator.new_curve(), rows = {}, forms = {},
    pools = handover.new(FEW_KEPT), sums = handover.new(FEW_KEPT), members = handover.new(MOST_MEMBERS_KEPT),
  }
end

function storage.open(key_list, arguments, cache)
  return setmetatable({
    key_list = key_list, keys = layout.named(key_list), input = cmsgpack.unpack(arguments[1]), cache = cache, held = {},
    callers_time = arguments[2], clock_offset = 0, seen_at = nil, server_time = nil, backups = nil,
  }, storage)
end

-- The pool's time: Unix seconds by the server's clock, which all replicas share, plus the `clock_offset`. That is how
-- far the server's clock has ever stepped back, so the pool's never does. upkeep/clock.py deals with steps forward.
-- Where scripts may not ask the time, the caller's stands in. Callers differ, so then no step is inferred.
function storage:now()
  local input = self.input
  if input.now then return input.now end
  local time = redis.pcall("TIME")
  self.server_time = time.err and tonumber(self.callers_time) or time[1] + time[2] / 1e6
  local behind = not time.err and self.seen_at and self.seen_at - self.server_time - self.clock_offset or 0
  if behind > LEAST_STEP then self.clock_offset, self.has_stepped = self.clock_offset + behind + 1e-3, true end
  input.now = self.server_time + self.clock_offset
  return input.now
end

-- A time of the pool's, as the server's clock would tell it now.
function storage:wall_time(time)
  self:now()
  return time - self.clock_offset
end

-- The arguments to send with a command at commit: append to them. Commands run in the order first asked for.
-- Hashes and sorted sets must be written only this way, and by commands that `mirror` knows.
function storage:later(command, key)
  local arguments = { nil, nil, command = command, key = key } -- with room, as a table that grows is built anew
  self.held[#self.held + 1] = arguments
  return arguments
end

-- Removes these fields at commit, from the parts of the pool that each command lists.
function storage:erase(fields, parts_by_command)
  for command, parts in pairs(parts_by_command) do
    for _, part in ipairs(parts) do
      local arguments = self:later(command, self.keys[part])
      for i, field in ipairs(fields) do arguments[i] = field end
    end
  end
end

-- Nothing changes a table of rules, so one that an earlier call unpacked will do.
local function unpack_rules(cache, text)
  if not cache.rules[text] then
    if cache.rules_kept == MOST_RULES_KEPT then cache.rules, cache.rules_kept = {}, 0 end
    cache.rules[text], cache.rules_kept = cmsgpack.unpack(text), cache.rules_kept + 1
  end
  return cache.rules[text]
end

-- The pool as it is stored, and its format; or nil and a refusal.
function storage:load_any_format()
  local stored = redis.call("HMGET", self.keys.pool, "format", "rules", "state", "backups", "clock_offset")
  if not stored[1] then return nil, replies.refusal("unknown_pool") end
  local format = tonumber(stored[1])
  if format > layout.FORMAT then return nil, replies.refusal("newer_format", format) end
  local cache = self.cache
  local pool = handover.take(cache.pools, stored[3])
  self.is_whole, pool = pool ~= nil, pool or cmsgpack.unpack(stored[3])
  pool.rules, self.backups = unpack_rules(cache, stored[2]), stored[4]
  self.seen_at, self.clock_offset = pool.seen_at, stored[5] and tonumber(stored[5]) or 0
  return pool, format
end

-- The pool, or nil and a refusal.
function storage:load()
  local pool, format = self:load_any_format()
  if not pool then return nil, format end
  if format < layout.FORMAT or pool.migration then return nil, replies.refusal("older_format") end
  if self.is_whole then return pool end
  for field, first in pairs(FIRST_NUMBERS) do
    if pool[field] == nil then pool[field] = first end
  end
  self.is_whole = true
  return pool
end

local MIRRORED = { HSET = true, HDEL = true, ZADD = true, ZREM = true }
local COPIED_LAST = { RPUSH = true, LPUSH = true, LTRIM = true, XADD = true }

-- Repeats a write, before it is made, on the staging key of a backup: see backup/copy.lua. False if that failed.
local function mirror(keys, run, lease, arguments)
  local command, key = arguments.command, arguments.key
  if #arguments == 0 or key == keys.pool or COPIED_LAST[command] then return true end
  if command == "ZREMRANGEBYRANK" then -- ranks differ in a copy that is not whole yet
    command, arguments = "ZREM", redis.call("ZRANGE", key, unpack(arguments))
  end
  local staged = key:gsub("[^:]*$", "staged:" .. run .. ":%0", 1)
  local is_sent = MIRRORED[command] and commands.send(redis.pcall, command, staged, arguments)
  return commands.send(redis.pcall, "EXPIRE", staged, { lease.keep }) and is_sent
end

-- A backup that has missed a write loses its lease, and so learns of it.
local function end_lease(keys, backups, run)
  backups[run] = nil
  if not next(backups) then return redis.call("HDEL", keys.pool, "backups") end
  redis.call("HSET", keys.pool, "backups", cmsgpack.pack(backups))
end

-- Always writes the pool's state, so that waiting for replicas after a duplicate covers the first write too.
function storage:commit(pool)
  pool.rules = nil
  if self.server_time then pool.seen_at = self.input.now end
  local keys, state, backups = self.keys, cmsgpack.pack(pool), self.backups and cmsgpack.unpack(self.backups)
  for i = 1, #self.held do
    local arguments = self.held[i]
    if backups then
      for run, lease in pairs(backups) do
        local has_ended = lease.ends < self:wall_time(self:now())
        if has_ended or not mirror(keys, run, lease, arguments) then end_lease(keys, backups, run) end
      end
    end
    if arguments[1] then commands.send(redis.call, arguments.command, arguments.key, arguments) end
  end
  redis.call("HSET", keys.pool, "state", state)
  if self.has_stepped then redis.call("HSET", keys.pool, "clock_offset", self.clock_offset) end
  if self.is_whole then handover.put(self.cache.pools, state, pool) end
end

-- Returns a function that takes a decision out of flight and starts its wait to be forgotten.
function storage:settler()
  local due, settled = self:later("ZREM", self.keys.due), self:later("RPUSH", self.keys.settled)
  local stamp, count = string.format("%d ", self:now()), 0
  return function(id)
    count = count + 1
    due[count], settled[count] = id, stamp .. id
  end
end

return storage
