#!lua flags=allow-oom
-- Makes the staging keys the pool, at one instant.
-- KEYS: the pool's, the `pool` hash first, then a staging key for each.
-- ARGV: the newest format, 1 if the pool may be replaced, each part's expected size.
-- Out: { "created" } or { "replaced" }; or, with nothing changed, { "exists" }, { "newer_format", format }, { "lost" }.
local parts = #KEYS / 2

local format = tonumber(redis.call("HGET", KEYS[1], "format"))
if format and format > tonumber(ARGV[1]) then return { "newer_format", format } end
if format and ARGV[2] ~= "1" then return { "exists" } end
for i = 1, parts do
  if size(KEYS[parts + i]) ~= tonumber(ARGV[2 + i]) then return { "lost" } end
end

redis.call("UNLINK", unpack(KEYS, 1, parts)) -- RENAME would free the old values while everyone waits
for i = 1, parts do
  if ARGV[2 + i] ~= "0" then
    redis.call("RENAME", KEYS[parts + i], KEYS[i])
    redis.call("PERSIST", KEYS[i])
  end
end
return { format and "replaced" or "created" }
