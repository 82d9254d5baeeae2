#!lua flags=no-writes
-- The pool and all its groups at one instant.
-- Out, as plain Redis values: the pool or a refusal; the groups' names, a line each; their records, end to end.
local pool, refusal = storage.load()
if not pool then return { cmsgpack.pack(refusal) } end
return {
  cmsgpack.pack(pool),
  table.concat(redis.call("HKEYS", keys.groups), "\n"),
  table.concat(redis.call("HVALS", keys.groups)),
}
