#!lua flags=no-writes
-- The pool with some of its members.
-- In: names; or else count and after, for so many of those that have settings of their own, from past that name.
-- Out, as plain Redis values: the pool or a refusal; the rate limits of each member that it has; those members.
local names = require("policy.names")
local commands = require("store.engine.commands")
local members = require("store.status.members")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return { cmsgpack.pack(refusal) } end

  -- They come last in `tenure`, in the order of their names. The one to start after may have been removed.
  local function configured()
    local low, high = redis.call("ZCOUNT", keys.tenure, "-inf", "(+inf"), redis.call("ZCARD", keys.tenure)
    while input.after ~= "" and low < high do
      local middle = math.floor((low + high) / 2)
      local name = redis.call("ZRANGE", keys.tenure, middle, middle)[1]
      if names.precedes(input.after, name) then high = middle else low = middle + 1 end
    end
    return redis.call("ZRANGE", keys.tenure, low, low + input.count - 1)
  end

  local wanted, found, stored = input.names or configured(), {}, {}
  for i, packed in ipairs(commands.fetch(keys.groups, wanted)) do
    if packed then found[#found + 1], stored[#stored + 1] = wanted[i], packed end
  end
  local rate_limits = pool.blockers > 0 and commands.fetch(keys.rates, found) or {}
  return { cmsgpack.pack(pool), rate_limits, members.packed(keys, pool, found, stored) }
end
