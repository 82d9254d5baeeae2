-- Shared: the number of entries under a key.
local function size(key)
  local command = ({ hash = "HLEN", zset = "ZCARD", list = "LLEN" })[redis.call("TYPE", key).ok]
  return command and redis.call(command, key) or 0
end
