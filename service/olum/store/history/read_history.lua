#!lua flags=no-writes
-- Out, as plain Redis values: `known` or a refusal; the history's entries, oldest first.
return function(storage)
  local keys = storage.keys
  local pool, refusal = storage:load()
  if not pool then return { cmsgpack.pack(refusal) } end
  return { cmsgpack.pack({ known = true }), redis.call("LRANGE", keys.history, 0, -1) }
end
