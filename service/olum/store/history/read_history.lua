#!lua flags=no-writes
-- Out, as plain Redis values: the `clock_offset` or a refusal; the history's entries, oldest first.
return function(storage)
  local keys = storage.keys
  local pool, refusal = storage:load()
  if not pool then return { cmsgpack.pack(refusal) } end
  return { cmsgpack.pack({ clock_offset = -storage:wall_time(0) }), redis.call("LRANGE", keys.history, 0, -1) }
end
