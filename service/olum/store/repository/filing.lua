-- The indexes of policy/scheduler/indexes.lua, all in the one sorted set `order`, as a script's keys are fixed.
--
-- Its entries sort as bytes. Each is the index's number, the node's id, a place for a priority, the epoch, the key and
-- the member's name. Where a member is filed follows from its record, so that is noted when it is read, and not stored.
local records = require("policy.records")
local indexes = require("policy.scheduler.indexes")
local tags = require("policy.scheduler.tags")
local commands = require("store.engine.commands")

local filing = {}

local PREFIX, ENTRY, NAME_AT, NO_PRIORITY = ">BI6", ">BI6I4dBd", 29, 2 ^ 31
local NAMED_ENTRY = ENTRY .. "c0"
local ALL_BY_TAG = indexes.number("among_all", "tag")

-- A negative double would sort backward, and its reciprocal does not.
local function entry(index, node_id, epoch, key, name)
  local sign = key < 0 and 0 or 1
  return struct.pack(NAMED_ENTRY, index, node_id, NO_PRIORITY, epoch, sign, key < 0 and -1 / key or key + 0, name)
end

local function entry_at(index, node_id, epoch, key, name)
  if indexes.is_on_a_clock(index) then return entry(index, node_id or 0, epoch or 0, key, name) end
  return entry(index, not indexes.is_for_trials(index) and node_id or 0, 0, key, name)
end

-- A group with a short record has one entry, for which its start tag stands.
function filing.places(member, is_short)
  if is_short and member.among_all == records.READY then return tags.start_tag(member) end
  return { indexes.places(member), member.parent_id, member.epoch }
end

local function spelt_out(filed)
  if type(filed) == "number" then return { [ALL_BY_TAG] = filed } end
  return filed and filed[1] or {}, filed and filed[2], filed and filed[3]
end

-- Appends to the arguments of a ZREM and of the ZADD after it. Either set of places may be nil.
function filing.move(name, from, to, removals, additions)
  if from == to then return end
  if type(from) == "number" and type(to) == "number" then
    removals[#removals + 1] = entry(ALL_BY_TAG, 0, 0, from, name)
    return commands.append(additions, "0", entry(ALL_BY_TAG, 0, 0, to, name))
  end
  local old, old_node, old_epoch = spelt_out(from)
  local new, node_id, epoch = spelt_out(to)
  local has_moved = node_id ~= old_node or epoch ~= old_epoch
  for index, key in pairs(old) do
    if has_moved or key ~= new[index] then removals[#removals + 1] = entry_at(index, old_node, old_epoch, key, name) end
  end
  for index, key in pairs(new) do
    if has_moved or key ~= old[index] then
      commands.append(additions, "0", entry_at(index, node_id, epoch, key, name))
    end
  end
end

-- `position` counts the entries read, and `key` and `name` are those of the last.
function filing.cursor(index, node)
  return { index = index, node = node, position = 0, key = -math.huge, name = "", is_done = false }
end

-- The names of the next entries. Those of an earlier epoch come first, and may all turn out to have a key of 0.
function filing.read(key, cursor, count)
  local index, id = cursor.index, cursor.node.id or 0
  local from, to = "[" .. struct.pack(PREFIX, index, id), "(" .. struct.pack(PREFIX, index, id + 1)
  local found = redis.call("ZRANGEBYLEX", key, from, to, "LIMIT", cursor.position, count)
  cursor.position, cursor.is_done = cursor.position + #found, #found < count
  if #found == 0 then return found end
  local _, _, _, epoch, sign, last = struct.unpack(ENTRY, found[#found])
  for i = 1, #found do found[i] = found[i]:sub(NAME_AT) end
  if epoch == (cursor.node.epoch or 0) or not indexes.is_on_a_clock(index) then
    cursor.key, cursor.name = sign == 0 and -1 / last or last, found[#found]
  else
    cursor.key, cursor.name = 0, "\255"
  end
  return found
end

return filing
