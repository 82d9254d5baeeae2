#!lua flags=no-writes
-- Whether the history wants a point: the pool has changed since the last one, and enough time has passed.
-- A history entry is "time mark point", where the mark is a digest of what counts as a change.
-- In: shortest, longest, age_per_gap, groups_per_gap. Out: due, and if so stamp and after for `history_append`.
local min, max = math.min, math.max

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  if pool.spent == 0 then return cmsgpack.pack({ due = false }) end

  local mark = redis.sha1hex(
    cmsgpack.pack(pool.decisions, pool.in_flight, pool.late, pool.spent, pool.lessons, pool.groups, pool.revision)
  ):sub(1, 12)
  local now, last, after = storage:now(), redis.call("LINDEX", keys.history, -1), ""
  if last then
    local time, last_mark = last:match("^(%S+) (%S+)")
    local age = now - tonumber(redis.call("LINDEX", keys.history, 0):match("^%S+"))
    local gap = min(input.longest, max(input.shortest, age / input.age_per_gap))
    gap = gap * max(1, pool.groups / input.groups_per_gap)
    if mark == last_mark or now - tonumber(time) < gap then return cmsgpack.pack({ due = false }) end
    after = time
  end
  return cmsgpack.pack({ due = true, stamp = string.format("%.3f %s ", now, mark), after = after })
end
