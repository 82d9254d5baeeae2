-- Takes the first Celery message of each tenant named, and enters it among kombu's unacknowledged ones in the same
-- step. So if the worker dies, kombu restores it as it would any other.
-- In: KEYS, kombu's hash and index; ARGV from the third, each tenant and its terms.
-- Out: for each tenant its entry, or false.
local taken, touched = {}, {}
for i = 3, #ARGV, 2 do
  local entry = first_due(ARGV[i], ARGV[i + 1])
  if entry then
    local tag, route, message = parts_of(entry)
    redis.call("HSET", KEYS[1], tag, "[" .. message .. "," .. route .. "]")
    redis.call("ZADD", KEYS[2], ARGV[2], tag)
  end
  taken[#taken + 1], touched[ARGV[i]] = entry, true
end
settle(touched)
return taken
