-- Takes a tenant's first job that is still in the queue. The others were cancelled, or taken by a plain worker.
-- In: KEYS, the queue and perhaps RQ's intermediate queue for it; ARGV, the queue's base, the tenant and its terms.
-- Out: its entry, or false.
local MOST_VISITS = 500000 -- of the queue's items, as finding that a job is gone visits them all
local LEAST_VISITS = 500
local base, tenant, terms, taken = ARGV[1], ARGV[2], ARGV[3], false
for _ = 0, MOST_VISITS / (redis.call("LLEN", KEYS[1]) + LEAST_VISITS) do
  local entry = redis.call("LINDEX", line_key(base, tenant), 0)
  if not entry or string.sub(entry, 1, #terms) ~= terms then break end
  redis.call("LPOP", line_key(base, tenant))
  local _, id = split(entry)
  redis.call("HDEL", key_of(base, "known"), id)
  if redis.call("LREM", KEYS[1], 1, id) == 1 then
    if KEYS[2] then redis.call("RPUSH", KEYS[2], id) end
    taken = entry
    break
  end
end
note_head(base, tenant)
return taken
