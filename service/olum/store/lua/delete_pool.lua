#!lua flags=allow-oom
-- Removes all of a pool.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
redis.call("UNLINK", unpack(KEYS))
return cmsgpack.pack({ deleted = true })
