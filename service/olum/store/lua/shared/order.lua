-- Where the members of each line are filed, in the order of their turns. One that is `full` goes last.
--
-- The top line's are in `turns`, unless they are out of line. All others share `nested`, as a script's keys are fixed.
-- There each entry is its line's id, its turn and its name, which sort as bytes, and one that is out of line goes last.
local order = {}

local function entry(id, turn, name)
  return struct.pack(">I6d", id, turn) .. name
end

-- The names of the line's members from position `from` on, all of them if there is no `count`.
function order.names(id, from, count)
  if not id then return redis.call("ZRANGE", keys.turns, from, count and from + count - 1 or -1) end
  local first, after = "[" .. struct.pack(">I6", id), "(" .. struct.pack(">I6", id + 1)
  local names = redis.call("ZRANGEBYLEX", keys.nested, first, after, "LIMIT", from, count or -1)
  for i, filed in ipairs(names) do names[i] = filed:sub(15) end
  return names
end

-- Returns a function that files a member anew at commit, or takes it out if it `is_removed`, before it is packed.
function order.filer()
  local no_turns, turns = storage.later("ZREM", keys.turns), storage.later("ZADD", keys.turns)
  local old, new = storage.later("ZREM", keys.nested), storage.later("ZADD", keys.nested)
  return function(member, is_removed)
    local name, in_line = member.name, not is_removed and queues.in_line(member)
    local turn = in_line and not member.full and queues.turn(member)
    if in_line and not member.parent_id then
      append(turns, turn or "+inf", name)
    elseif not member.filed_under then
      append(no_turns, name)
    end
    if member.filed_under then append(old, entry(member.filed_under, member.filed_turn, name)) end
    member.filed_under, member.filed_turn = not is_removed and member.parent_id or nil, nil
    if member.filed_under then
      member.filed_turn = not turn and 1e300 or turn > 0 and turn or 0 -- a negative double would sort last
      append(new, 0, entry(member.filed_under, member.filed_turn, name))
    end
  end
end

-- The stored lines in which the members with these stored records stand.
function order.lines_of(pool, records)
  local ids, seen = {}, {}
  for _, packed in ipairs(pool.parents > 0 and records or {}) do
    local id = parent_id_of(packed)
    if id and not seen[id] then ids[#ids + 1], seen[id] = id, true end
  end
  return storage.fetch(keys.lines, ids)
end
