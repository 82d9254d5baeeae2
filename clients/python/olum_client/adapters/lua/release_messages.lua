-- Moves some of a source's Celery messages back to it, each tenant's in their order. Those that were delayed had come
-- to the front, and go there last.
-- In: KEYS[1], the source. Out: how many were moved, which is 0 once none are left.
local AT_ONCE = 500
local moved = 0
for _, tenant in ipairs(redis.call("HRANDFIELD", key_of(base, "heads"), AT_ONCE)) do
  while moved < AT_ONCE do
    local entry = redis.call("RPOP", line_key(base, tenant))
    if not entry then break end
    redis.call("RPUSH", KEYS[1], message_of(entry))
    moved = moved + 1
  end
  note_head(base, tenant)
end
count(-moved)
if moved > 0 then return moved end
local delayed = redis.call("ZPOPMAX", key_of(base, "delayed"), AT_ONCE)
for i = 1, #delayed, 2 do redis.call("RPUSH", KEYS[1], delayed[i]) end
if #delayed == 0 then
  redis.call("UNLINK", count_key(base), key_of(base, "eta"), key_of(base, "ahead"), key_of(base, "delayed_for"))
end
return #delayed / 2
