-- The record of a pool that has `keep`. An event is written in the same step as what it tells of.
--
-- An entry of the stream has one field, whose value is MessagePack values end to end: the type, the decision's id, the
-- decision as it is stored, and a table of anything else. Each may be false. The entry's id tells its time.
local tree = require("policy.tree")
local commands = require("store.engine.commands")

local events = { FIELD = "e" }

local MOST_MEMBERS_TOLD = 100

function events.pack(event)
  return cmsgpack.pack(event.type, event.decision_id or false, event.decision or false, event.more or false)
end

function events.unpack(entry)
  local event_type, id, decision, more = cmsgpack.unpack(entry[2][2])
  return { id = entry[1], type = event_type, decision_id = id or nil, decision = decision or nil, more = more or nil }
end

-- The caller checks that the pool keeps events. `decision` is packed.
function events.add(storage, event_type, id, decision, more)
  local arguments = storage:later("XADD", storage.keys.events)
  arguments[1], arguments[2] = "*", events.FIELD
  arguments[3] = events.pack({ type = event_type, decision_id = id, decision = decision, more = more })
end

-- For a decision that is new or was extended.
function events.watch_deadline(storage, id, decision)
  if not decision.deadline then return end
  commands.append(storage:later("ZADD", storage.keys.deadlines_due), decision.made_at + decision.deadline, id)
end

local function is_same(a, b)
  if type(a) ~= "table" or type(b) ~= "table" then return a == b end
  for key, value in pairs(a) do
    if not is_same(value, b[key]) then return false end
  end
  for key in pairs(b) do
    if a[key] == nil then return false end
  end
  return true
end

-- By name, the new value of each rule that differs, or false.
function events.changed_rules(old, new)
  local changed = {}
  for name, value in pairs(new) do changed[name] = not is_same(old[name], value) and value or nil end
  for name in pairs(old) do
    if new[name] == nil then changed[name] = false end
  end
  return changed
end

-- `changes` may have `rules`, as above, and `members`: by stored name, the new settings of each, or false.
-- The call's input may have the `key_name` of its caller. To take `keep` away is the last event.
function events.settings_changed(storage, pool, changes)
  local rules, told = changes.rules or {}, { groups = {}, parents = {}, more = -MOST_MEMBERS_TOLD }
  if not (pool.rules.keep or rules.keep == false) or not (next(rules) or next(changes.members or {})) then return end
  for name, settings in pairs(changes.members or {}) do
    told.more = told.more + 1
    if told.more <= 0 and name:sub(1, 1) == tree.PARENT then
      told.parents[name:sub(2)] = settings
    elseif told.more <= 0 then
      told.groups[name] = settings
    end
  end
  told.rules, told.more = rules, math.max(0, told.more)
  events.add(storage, "settings_changed", nil, nil, { key = storage.input.key_name, changes = told })
end

return events
