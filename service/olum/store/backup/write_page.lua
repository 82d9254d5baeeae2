#!lua
-- Adds entries to a staging key, which is never without an expiry.
-- KEYS: the key. ARGV: seconds to expiry, the command that adds, its arguments in MessagePack. Out: the key's size.
redis.call(ARGV[2], KEYS[1], unpack(cmsgpack.unpack(ARGV[3])))
redis.call("EXPIRE", KEYS[1], ARGV[1])
return size(KEYS[1])
