-- Moves Celery messages from the front of their source, for as long as they are the ones that the caller saw there.
-- In: KEYS[1], the source; ARGV, its base, and then for each message its SHA-1, a tenant and "offer\ntag\nroute".
--     Without a tenant, the third is the seconds to hold it back for, or empty if it could not be read.
local base, touched = ARGV[1], {}
for i = 2, #ARGV, 3 do
  local message, tenant, about = redis.call("LINDEX", KEYS[1], -1), ARGV[i + 1], ARGV[i + 2]
  if not message or redis.sha1hex(message) ~= ARGV[i] then break end
  redis.call("RPOP", KEYS[1]) -- first, as a full server lets a script go on once it has written
  if tenant ~= "" then
    redis.call("RPUSH", line_key(base, tenant), about .. "\n" .. message)
    touched[tenant] = true
  elseif about ~= "" then
    redis.call("ZADD", key_of(base, "delayed"), now() + about, message)
  else
    redis.call("RPUSH", key_of(base, "unreadable"), message)
  end
end
note_heads(base, touched)
