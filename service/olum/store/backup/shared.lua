-- What the scripts of this folder share.

-- The number of entries under a key.
local function size(key)
  local command = ({ hash = "HLEN", zset = "ZCARD", list = "LLEN", stream = "XLEN" })[redis.call("TYPE", key).ok]
  return command and redis.call(command, key) or 0
end

-- Gives a backup this lease on the pool's writes, or none. Returns the one that it had.
local function set_lease(pool_key, run, lease)
  local stored = redis.call("HGET", pool_key, "backups")
  local leases = stored and cmsgpack.unpack(stored) or {}
  local former = leases[run]
  leases[run] = lease
  if next(leases) then
    redis.call("HSET", pool_key, "backups", cmsgpack.pack(leases))
  elseif stored then
    redis.call("HDEL", pool_key, "backups")
  end
  return former
end
