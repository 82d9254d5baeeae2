-- Enters RQ jobs in their tenants' lines. They stay in their queue, and the lines are only an index of it.
-- In: ARGV, the queue's base, "LPUSH" or "RPUSH", and then for each job its id, tenant and offer.
local base, touched = ARGV[1], {}
for i = 3, #ARGV, 3 do
  local id, tenant = ARGV[i], ARGV[i + 1]
  if redis.call("HSETNX", key_of(base, "known"), id, "") == 1 then
    redis.call(ARGV[2], line_key(base, tenant), ARGV[i + 2] .. "\n" .. id)
    touched[tenant] = true
  end
end
note_heads(base, touched)
