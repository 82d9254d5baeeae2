#!lua
-- In: secrets, split by spaces; empty to have none of its own.
local events = require("store.events.events")
local delivery = require("store.notify.delivery")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  redis.call("HSET", keys.pool, "webhook_secrets", input.secrets)
  events.settings_changed(storage, pool, { rules = { webhook_secrets = input.secrets ~= "" } })
  if pool.rules.notify then delivery.end_back_off(storage) end
  storage:commit(pool)
  return cmsgpack.pack({ set = true })
end
