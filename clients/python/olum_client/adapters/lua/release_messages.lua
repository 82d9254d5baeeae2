-- Moves some of a source's Celery messages back to it, each tenant's in their order.
-- In: KEYS[1], the source; ARGV[1], its base. Out: how many were moved, which is 0 once none are left.
local AT_ONCE = 500
local base, moved = ARGV[1], 0
for _, tenant in ipairs(redis.call("HRANDFIELD", key_of(base, "heads"), AT_ONCE)) do
  while moved < AT_ONCE do
    local entry = redis.call("RPOP", line_key(base, tenant))
    if not entry then break end
    for _ = 1, 3 do entry = select(2, split(entry)) end
    redis.call("RPUSH", KEYS[1], entry)
    moved = moved + 1
  end
  note_head(base, tenant)
end
local delayed = redis.call("ZPOPMIN", key_of(base, "delayed"), AT_ONCE)
for i = 1, #delayed, 2 do redis.call("LPUSH", KEYS[1], delayed[i]) end
return moved + #delayed / 2
