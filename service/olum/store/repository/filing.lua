-- The indexes of policy/scheduler/indexes.lua, all in the one sorted set `order`, as a script's keys are fixed.
--
-- Its entries sort as bytes. Each is the index's number, the node's or tier's id, the epoch, the key and the member's
-- name. An epoch is a byte that is 0, or else is 1 and followed by its value. Where a member is filed follows from its
-- record, so that is noted when it is read, and not stored.
local records = require("policy.records")
local indexes = require("policy.scheduler.indexes")
local tags = require("policy.scheduler.tags")
local commands = require("store.engine.commands")

local filing = {}

local PREFIX, PREFIX_BYTES, IN_FIRST_EPOCH, IN_LATER_EPOCH = ">BI5", 6, ">BI5BBdc0", ">BI5BdBdc0"
local ALL_BY_TAG, NODE, EPOCH, TIER = indexes.number("among_all", "tag"), -1, -2, -3
local READY, NOWHERE = records.READY, {}

-- The key has a byte for its sign. A negative double would sort backward, and its reciprocal does not.
local function entry(index, node_id, epoch, key, name)
  local sign, size = 1, key + 0
  if key < 0 then sign, size = 0, -1 / key end
  if epoch then return struct.pack(IN_LATER_EPOCH, index, node_id, 1, epoch, sign, size, name) end
  return struct.pack(IN_FIRST_EPOCH, index, node_id, 0, sign, size, name)
end

local function entry_of(places, index, name)
  local node_id = places[TIER] and indexes.is_of_a_tier(index) and places[TIER]
    or not indexes.is_of_the_pool(index) and places[NODE] or 0
  return entry(index, node_id, indexes.is_on_a_clock(index) and places[EPOCH], places[index], name)
end

-- The member's keys by index, with its NODE, TIER and EPOCH. Most have one entry, for which their start tag stands.
function filing.places(member)
  local is_special = member.parent_id or member.epoch or member.floor_tag or member.over_cap or member.among_standing
    or member.among_tickets or member.tier or member.suspended_until
  if member.among_all == READY and not is_special then return tags.start_tag(member) end
  local places = indexes.places(member)
  if member.parent_id then places[NODE] = member.parent_id end
  if member.tier then places[TIER] = member.tier.id end
  if member.epoch then places[EPOCH] = member.epoch end
  return places
end

local function spelt_out(places)
  return type(places) == "number" and { [ALL_BY_TAG] = places } or places or NOWHERE
end

-- Appends to the arguments of a ZREM and of the ZADD after it. Either set of places may be nil.
function filing.move(name, from, to, removals, additions)
  if from == to then return end
  if type(from) == "number" and type(to) == "number" then
    removals[#removals + 1] = entry(ALL_BY_TAG, 0, nil, from, name)
    return commands.append(additions, "0", entry(ALL_BY_TAG, 0, nil, to, name))
  end
  from, to = spelt_out(from), spelt_out(to)
  local has_moved = from[NODE] ~= to[NODE] or from[EPOCH] ~= to[EPOCH] or from[TIER] ~= to[TIER]
  for index, key in pairs(from) do
    if index >= 0 and (has_moved or key ~= to[index]) then removals[#removals + 1] = entry_of(from, index, name) end
  end
  for index, key in pairs(to) do
    if index >= 0 and (has_moved or key ~= from[index]) then
      commands.append(additions, "0", entry_of(to, index, name))
    end
  end
end

-- `position` counts the entries read, and `key` and `name` are those of the last.
function filing.cursor(index, node, id)
  return { index = index, node = node, id = id, position = 0, key = -math.huge, name = "", is_done = false }
end

-- The names of the next entries. Those of an earlier epoch come first, and may all turn out to have a key of 0.
function filing.read(key, cursor, count)
  local index, id = cursor.index, cursor.id
  local from, to = "[" .. struct.pack(PREFIX, index, id), "(" .. struct.pack(PREFIX, index, id + 1)
  local found = redis.call("ZRANGEBYLEX", key, from, to, "LIMIT", cursor.position, count)
  cursor.position, cursor.is_done = cursor.position + #found, #found < count
  if #found == 0 then return found end
  local last, epoch, at = found[#found], nil, PREFIX_BYTES + 2
  if last:byte(at - 1) == 1 then epoch, at = struct.unpack(">d", last, at) end
  local sign, size = struct.unpack(">Bd", last, at)
  for i = 1, #found do found[i] = found[i]:sub(PREFIX_BYTES + 11 + 8 * found[i]:byte(PREFIX_BYTES + 1)) end
  if epoch == cursor.node.epoch or not indexes.is_on_a_clock(index) then
    cursor.key, cursor.name = sign == 0 and -1 / size or size, found[#found]
  else
    cursor.key, cursor.name = 0, "\255"
  end
  return found
end

return filing
