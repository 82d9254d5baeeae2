#!lua
-- Appends a point, unless another worker has since `history_due`. A full history loses every second point of its
-- older half, but never its first.
-- In: stamp, after, point, most_points, and the revision that the point is of. Out: appended.
return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local last = redis.call("LINDEX", keys.history, -1)
  local is_outdated = input.revision < (pool.erased_at or 0) -- it may have a name that was erased
  if is_outdated or (last and last:match("^%S+") or "") ~= input.after then
    return cmsgpack.pack({ appended = false })
  end

  local length = redis.call("RPUSH", keys.history, input.stamp .. input.point)
  if length > input.most_points then
    for index = 1, length / 2, 2 do redis.call("LSET", keys.history, index, "") end
    redis.call("LREM", keys.history, 0, "")
  end
  return cmsgpack.pack({ appended = true })
end
