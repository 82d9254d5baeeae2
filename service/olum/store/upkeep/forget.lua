#!lua flags=allow-oom
-- Drops the oldest settled decisions, idempotency keys and observation ids, up to `limit` of each; and old events.
-- The pool's `keep` stands in for the age and the count of its decisions and events.
-- In: limit, age, count, observation_ids. Out: count.
local refs = require("store.contracts.refs")
local commands = require("store.engine.commands")
local delivery = require("store.notify.delivery")
local decisions = require("store.tasks.decisions")

local min, max = math.min, math.max

local EVENTS_A_STEP = 10000

local function drop_refs(storage, ids)
  if not ids[1] or redis.call("EXISTS", storage.keys.refs) == 0 then return end
  for i, packed in ipairs(commands.fetch(storage.keys.decisions, ids)) do
    local ref = packed and decisions.unpack(packed).ref
    if ref then refs.remove(storage, refs.OF_DECISION, ref, ids[i]) end
  end
end

-- Whole blocks go cheaply, and what is left then is less than one.
local function drop_events(key, first_kept)
  local dropped = redis.call("XTRIM", key, "MINID", "~", first_kept, "LIMIT", EVENTS_A_STEP)
  return dropped > 0 and dropped or redis.call("XTRIM", key, "MINID", first_kept)
end

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local keep = pool.rules.keep

  -- `read` gives an entry's time, size and field in `hash`. Returns the fields dropped, and the size that is left.
  local function drop(log, hash, size, age, count, read)
    local first, oldest_kept = redis.call("LINDEX", log, 0), storage:now() - age
    if not first or (size <= count and read(first) >= oldest_kept) then return {}, size end
    local fields = storage:later("HDEL", hash)
    for i, entry in ipairs(redis.call("LRANGE", log, 0, input.limit - 1)) do
      local time, entry_size, field = read(entry)
      if size <= count and time >= oldest_kept then break end
      fields[i], size = field, size - entry_size
    end
    commands.append(storage:later("LTRIM", log), #fields, -1)
    return fields, size
  end

  local age, count = keep or input.age, keep and math.huge or input.count
  local settled = drop(keys.settled, keys.decisions, redis.call("LLEN", keys.settled), age, count, function(entry)
    local time, id = entry:match("^(%d+) (.*)$")
    return tonumber(time), 1, id
  end)
  drop_refs(storage, settled)
  local answers
  answers, pool.answered = drop(keys.answered, keys.answers, pool.answered, input.age, input.count, function(entry)
    local time, size, key = entry:match("^(%d+) (%d+) (.*)$")
    return tonumber(time), tonumber(size), key
  end)
  local ids = min(input.limit, max(0, redis.call("ZCARD", keys.observed) - input.observation_ids))
  if ids > 0 then commands.append(storage:later("ZREMRANGEBYRANK", keys.observed), 0, ids - 1) end

  local given_up, first_kept = 0, string.format("%d", max(0, 1000 * (storage:wall_time(storage:now()) - age)))
  if pool.rules.notify then given_up, first_kept = delivery.give_up(storage, pool.rules.notify, first_kept) end

  local dropped = #settled + #answers + ids + given_up
  if dropped > 0 then storage:commit(pool) end
  for _, key in ipairs(redis.call("EXISTS", keys.events) == 1 and { keys.events_checked, keys.events } or {}) do
    dropped = dropped + drop_events(key, first_kept)
  end
  return cmsgpack.pack({ count = dropped })
end
