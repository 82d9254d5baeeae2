-- Does on a spare key all that the transitions do on a pool's. It comes after a `#!lua` line that lets it write, so a
-- server that is read-only or unable to save refuses it.
-- Out: what this server does not allow, and the error that the first of those met.
local key, refused, cause = KEYS[1], {}, nil

local function try(command, ...)
  local reply = redis.pcall(command, key, ...)
  if type(reply) == "table" and reply.err then refused[#refused + 1], cause = command, cause or reply.err end
end

if not pcall(function() return cmsgpack.unpack(cmsgpack.pack(struct.pack("<d", 1))), redis.sha1hex("") end) then
  return { { "cmsgpack and struct" }, "Lua lacks those libraries" }
end

-- The key's type stays the same from the first write to UNLINK. Nothing is written unless that works.
try("UNLINK")
if cause then return { refused, cause } end

try("HSET", "a", "1")
for _, command in ipairs({ "HGET", "HMGET", "HDEL" }) do try(command, "a") end
for _, command in ipairs({ "HGETALL", "HKEYS", "HVALS", "HLEN" }) do try(command) end
try("HSCAN", 0)
try("UNLINK")

try("ZADD", 0, "a")
for _, command in ipairs({ "ZRANGE", "ZRANGEBYSCORE", "ZREVRANGEBYSCORE", "ZCOUNT", "ZREMRANGEBYRANK" }) do
  try(command, 0, 0)
end
for _, command in ipairs({ "ZSCORE", "ZREM" }) do try(command, "a") end
for _, command in ipairs({ "ZRANGEBYLEX", "ZLEXCOUNT" }) do try(command, "-", "+") end
try("ZCARD")
try("ZSCAN", 0)
try("UNLINK")

for _, command in ipairs({ "RPUSH", "LPUSH" }) do try(command, "a") end
if redis.call("EXISTS", key) == 1 then try("LSET", 0, "a") end
for _, command in ipairs({ "LRANGE", "LTRIM" }) do try(command, 0, 0) end
try("LINDEX", 0)
try("LREM", 0, "a")
try("LLEN")
try("UNLINK")

try("XADD", "*", "a", "1")
if redis.call("EXISTS", key) == 1 then try("RENAME", key) end
for _, command in ipairs({ "XRANGE", "XREVRANGE" }) do try(command, "-", "+") end
try("XTRIM", "MAXLEN", 0)
try("XLEN")
try("UNLINK")

return { refused, cause }
