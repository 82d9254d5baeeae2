#!lua flags=allow-oom
-- Drops the oldest settled decisions, idempotency keys and observation ids, up to `limit` of each.
-- In: limit, age, count, observation_ids. Out: count.
local commands = require("store.engine.commands")

local min, max = math.min, math.max

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local oldest_kept = storage:now() - input.age

  -- `read` gives an entry's time, size and field in `hash`. Returns the entries dropped, and the size that is left.
  local function drop(log, hash, size, read)
    local first = redis.call("LINDEX", log, 0)
    if not first or (size <= input.count and read(first) >= oldest_kept) then return 0, size end
    local fields = storage:later("HDEL", hash)
    for i, entry in ipairs(redis.call("LRANGE", log, 0, input.limit - 1)) do
      local time, entry_size, field = read(entry)
      if size <= input.count and time >= oldest_kept then break end
      fields[i], size = field, size - entry_size
    end
    commands.append(storage:later("LTRIM", log), #fields, -1)
    return #fields, size
  end

  local settled = drop(keys.settled, keys.decisions, redis.call("LLEN", keys.settled), function(entry)
    local time, id = entry:match("^(%d+) (.*)$")
    return tonumber(time), 1, id
  end)
  local answers
  answers, pool.answered = drop(keys.answered, keys.answers, pool.answered, function(entry)
    local time, size, key = entry:match("^(%d+) (%d+) (.*)$")
    return tonumber(time), tonumber(size), key
  end)
  local ids = min(input.limit, max(0, redis.call("ZCARD", keys.observed) - input.observation_ids))
  if ids > 0 then commands.append(storage:later("ZREMRANGEBYRANK", keys.observed), 0, ids - 1) end

  if settled + answers + ids > 0 then storage:commit(pool) end
  return cmsgpack.pack({ count = settled + answers + ids })
end
