-- Where the members of each line are filed, in the order of their turns. One that is `full` goes last.
--
-- The top line's are in `turns`, unless they are out of line. All others share `nested`, as a script's keys are fixed.
-- There each entry is its line's id, its turn and its name, which sort as bytes, and one that is out of line goes last.
--
-- `standing` has entries of the same form for the ready members of every line: by their turn under the line's id, which
-- is 0 for the top, and by their rough load under BY_LOAD plus that. Groups that are held back and have an offer are
-- under ON_TRIAL, by when their trial is due.
local order = { BY_LOAD = 2 ^ 46, ON_TRIAL = 2 ^ 47 }

local function entry(id, turn, name)
  return struct.pack(">I6d", id, turn) .. name
end

local function names_in(key, id, from, count)
  local first, after = "[" .. struct.pack(">I6", id), "(" .. struct.pack(">I6", id + 1)
  local names = redis.call("ZRANGEBYLEX", key, first, after, "LIMIT", from, count or -1)
  for i = 1, #names do names[i] = names[i]:sub(15) end
  return names
end

-- The names of the line's members from position `from` on, all of them if there is no `count`.
function order.names(id, from, count)
  if not id then return redis.call("ZRANGE", keys.turns, from, count and from + count - 1 or -1) end
  return names_in(keys.nested, id, from, count)
end

function order.standing_names(under, from, count)
  return names_in(keys.standing, under, from, count)
end

local function sortable(turn)
  return turn > 0 and turn or 0 -- a negative double would sort last
end

-- Where the member belongs in `standing`: under which id, by which turn, and by which load if any.
local function standing_place(pool, member)
  if not member.stands or member.paused then return nil end
  if member.held_back then return order.ON_TRIAL, sortable(member.trial_at) end
  if member.stands ~= READY or member.vacant then return nil end
  return member.parent_id or 0, sortable(queues.turn(member)), standing.rough_load(pool, member)
end

local function file_standing(member, old, new, under, turn, load)
  local name, was_under, old_load = member.name, member.offer_filed_under, member.offer_filed_load
  if under ~= was_under or turn ~= member.offer_filed_turn then
    if was_under then append(old, entry(was_under, member.offer_filed_turn, name)) end
    if under then append(new, "0", entry(under, turn, name)) end
  end
  if under ~= was_under or load ~= old_load then
    if old_load then append(old, entry(order.BY_LOAD + was_under, old_load, name)) end
    if load then append(new, "0", entry(order.BY_LOAD + under, load, name)) end
  end
  member.offer_filed_under, member.offer_filed_turn, member.offer_filed_load = under, turn, load
end

-- Returns a function that files a member anew at commit, or takes it out if it `is_removed`, before it is packed.
function order.filer(pool)
  local no_turns, turns = storage.later("ZREM", keys.turns), storage.later("ZADD", keys.turns)
  local old, new = storage.later("ZREM", keys.nested), storage.later("ZADD", keys.nested)
  local old_offers, new_offers = storage.later("ZREM", keys.standing), storage.later("ZADD", keys.standing)
  return function(member, is_removed)
    local name, in_line = member.name, not is_removed and queues.in_line(member)
    local turn = in_line and not member.full and queues.turn(member)
    if in_line and not member.parent_id then
      append(turns, turn or "+inf", name)
    elseif not member.filed_under then
      append(no_turns, name)
    end
    if member.filed_under or member.parent_id then
      if member.filed_under then append(old, entry(member.filed_under, member.filed_turn, name)) end
      member.filed_under = not is_removed and member.parent_id or nil
      member.filed_turn = member.filed_under and (turn and sortable(turn) or 1e300)
      if member.filed_under then append(new, "0", entry(member.filed_under, member.filed_turn, name)) end
    end
    if member.stands or member.offer_filed_under then
      file_standing(member, old_offers, new_offers, standing_place(pool, member))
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
