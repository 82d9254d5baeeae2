#!lua flags=allow-oom
-- Removes all of a pool.
return function(storage)
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  redis.call("UNLINK", unpack(storage.key_list))
  return cmsgpack.pack({ deleted = true })
end
