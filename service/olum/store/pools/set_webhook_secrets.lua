#!lua
-- In: secrets, split by spaces; empty to have none of its own.
return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  redis.call("HSET", keys.pool, "webhook_secrets", input.secrets)
  return cmsgpack.pack({ set = true })
end
