-- Moves Celery messages into lines from the front of their source, or of `delayed`, for as long as they are the ones
-- that the caller saw there.
-- In: KEYS[1], the source; ARGV[3], "source" or "delayed"; and then for each message its SHA-1, its tenant or "" if it
--     could not be read, "offer\ntag\nroute", and its ETA or 0.
local was_delayed, delayed = ARGV[3] == "delayed", key_of(base, "delayed")

-- It writes by removing first, as a full server lets a script go on once it has written.
local function pop(digest)
  local message = was_delayed and redis.call("ZRANGE", delayed, 0, 0)[1]
  if not was_delayed then message = redis.call("LINDEX", KEYS[1], -1) end
  if not message or redis.sha1hex(message) ~= digest then return nil end
  if was_delayed then
    redis.call("ZREM", delayed, message)
    redis.call("HDEL", key_of(base, "delayed_for"), digest)
  else
    redis.call("RPOP", KEYS[1])
  end
  return message
end

local touched, filed = {}, 0
for i = 4, #ARGV, 4 do
  local message, tenant, eta = pop(ARGV[i]), ARGV[i + 1], tonumber(ARGV[i + 3])
  if not message then break end
  local entry = ARGV[i + 2] .. "\n" .. message
  if tenant == "" then
    redis.call("RPUSH", key_of(base, "unreadable"), message)
  elseif was_delayed and eta > now then
    delay(tenant, message, eta)
  else
    if was_delayed then push_ahead(tenant, entry) else redis.call("RPUSH", line_key(base, tenant), entry) end
    if eta > now then redis.call("ZADD", key_of(base, "eta"), eta, tag_of(entry)) end
    touched[tenant], filed = true, filed + 1
  end
end
count(filed)
settle(touched)
