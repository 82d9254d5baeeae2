#!lua
-- Adds entries to a staging key, which is never without an expiry.
-- KEYS: the key. ARGV: seconds to expiry, the command that adds, its arguments in MessagePack. Out: the key's size.
local command, arguments = ARGV[2], cmsgpack.unpack(ARGV[3])
if command == "XADD" then -- it takes one entry at a time
  for i = 1, #arguments, 2 do redis.call(command, KEYS[1], arguments[i], "e", arguments[i + 1]) end
else
  redis.call(command, KEYS[1], unpack(arguments))
end
redis.call("EXPIRE", KEYS[1], ARGV[1])
return size(KEYS[1])
