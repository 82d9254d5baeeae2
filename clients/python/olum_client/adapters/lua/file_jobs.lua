-- Enters RQ jobs in their tenants' lines. They stay in their queue, and the lines are only an index of it.
-- In: ARGV, the queue's base, "LPUSH" or "RPUSH", and then for each job its id, tenant, offer and when it was enqueued.
local base, touched = ARGV[1], {}
for i = 3, #ARGV, 4 do
  local id, tenant, offer, enqueued_at = unpack(ARGV, i, i + 3)
  local known = redis.call("HGET", key_of(base, "known"), id)
  if not is_as_known(known, enqueued_at) then
    if known then
      local its_tenant, its_offer = split(select(2, split(known)))
      redis.call("LREM", line_key(base, its_tenant), 1, its_offer .. "\n" .. id)
      touched[its_tenant] = true
    end
    redis.call("HSET", key_of(base, "known"), id, enqueued_at .. "\n" .. tenant .. "\n" .. offer)
    redis.call(ARGV[2], line_key(base, tenant), offer .. "\n" .. id)
    touched[tenant] = true
  end
end
note_heads(base, touched)
