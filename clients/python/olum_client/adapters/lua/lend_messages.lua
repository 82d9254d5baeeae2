-- Lends the first messages of random tenants to their source, where a plain worker may take them, and keeps all from
-- sorting meanwhile. Nothing is lost if the loan is never ended, as the messages are in their source.
-- In: KEYS[1], the source; ARGV from the third, "start" or "end", a token for the loan, and the most to lend.
-- Out, at the end: how many were taken.
local LONGEST_MILLISECONDS = 2000
local sorting, lent, token, touched = key_of(base, "sorting"), key_of(base, "lent"), ARGV[4], {}

if ARGV[3] == "start" then
  if redis.call("EXISTS", KEYS[1], sorting) > 0 then return end
  redis.call("DEL", lent)
  for _, tenant in ipairs(redis.call("HRANDFIELD", key_of(base, "heads"), -ARGV[5])) do
    local entry = first_due(tenant, "")
    if entry then
      redis.call("LPUSH", KEYS[1], message_of(entry))
      redis.call("LPUSH", lent, tenant .. "\n" .. entry)
    end
    touched[tenant] = true
  end
  if redis.call("PEXPIRE", lent, LONGEST_MILLISECONDS) == 1 then
    redis.call("SET", sorting, token, "PX", LONGEST_MILLISECONDS)
  end
  return note_heads(base, touched) -- a delayed task is first only for the length of the loan, so it stays
end

if redis.call("GET", sorting) ~= token then return 0 end
local loans, taken = redis.call("LRANGE", lent, 0, -1), 0
redis.call("DEL", sorting, lent)
for _, loan in ipairs(loans) do -- the last first
  local tenant, entry = split(loan)
  if redis.call("LREM", KEYS[1], -1, message_of(entry)) == 1 then
    put_back(tenant, entry)
    touched[tenant] = true
  else
    taken = taken + 1
  end
end
settle(touched)
return taken
