-- Takes a group's name, its refs and its holders out of all that a pool keeps. A stand-in takes the name's place, so
-- that the records still add up.
--
-- It goes through one part of the pool after another, in bounded steps. The pool's `erasing` has the `name`, the
-- `stand_in`, the counts of `decisions` and `tickets` when it began, and its `part` and `cursor`. A group that comes
-- under the same name meanwhile is another one.
local refs = require("store.contracts.refs")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")
local events = require("store.events.events")
local decisions = require("store.tasks.decisions")
local holding = require("store.tickets.holding")

local erasure = {}

local STEP = 400 -- entries

-- Returns the stand-in.
function erasure.begin(pool, name, name_in_json)
  pool.erased, pool.erased_at = (pool.erased or 0) + 1, pool.revision
  pool.erasing = {
    name = name, name_in_json = name_in_json, stand_in = string.format("(erased %d)", pool.erased),
    decisions = pool.decisions, tickets = pool.last_ticket, part = 1, cursor = "0",
  }
  if pool.last_turned_away == name then pool.last_turned_away = pool.erasing.stand_in end
  return pool.erasing.stand_in
end

local function mentions(erasing, packed)
  return packed:find(erasing.name, 1, true) ~= nil
end

-- The decision without the name, packed; and if it was the group's own, true and its ref.
local function without_name(erasing, packed)
  local decision = decisions.unpack(packed)
  if decision.number > erasing.decisions then return packed end
  local is_own, ref = decision.group == erasing.name, decision.ref
  for _, field in ipairs({ "group", "runner_up", "passed_over" }) do
    if decision[field] == erasing.name then decision[field] = erasing.stand_in end
  end
  for i = 1, is_own and decision.learners and #decision.learners or 0, 2 do
    if decision.learners[i] == erasing.name then decision.learners[i] = erasing.stand_in end
  end
  if is_own then decision.ref = nil end
  return codecs.pack_decision(decision), is_own, is_own and ref
end

local function in_ticket(repository, erasing, id)
  local ticket = repository:ticket(id)
  if ticket.group ~= erasing.name or ticket.number > erasing.tickets then return end
  if ticket.state == "granted" then return holding.leave(repository, ticket) end -- nobody knows of its decision
  ticket.state = "gone"
  repository:save_ticket(ticket)
end

local function in_decision(repository, erasing, id, packed)
  local clean, _, ref = without_name(erasing, packed)
  if ref then refs.remove(repository.storage, refs.OF_DECISION, ref, id) end
  return clean
end

-- See tasks/decide.lua for what an answer has.
local function in_answer(_, erasing, _, packed)
  local fingerprint, answer = cmsgpack.unpack(packed)
  for _, given in ipairs(answer) do
    if given[2] == erasing.name then given[2], given[9] = erasing.stand_in, given[9] and { given[9][1] } end
    for i, name in ipairs(given[8] or {}) do given[8][i] = name == erasing.name and erasing.stand_in or name end
  end
  return cmsgpack.pack(fingerprint, answer)
end

-- Each of these takes a step, and returns whether it is through with its part.

local function scanning(part, clean)
  return function(repository, erasing)
    local server, key = commands.server_process(), repository.keys[part]
    local page = redis.call("HSCAN", key, erasing.server == server and erasing.cursor or "0", "COUNT", STEP)
    local found, cleaned = page[2], repository.storage:later("HSET", key)
    for i = 1, #found, 2 do
      local value = mentions(erasing, found[i + 1]) and clean(repository, erasing, found[i], found[i + 1])
      if value then commands.append(cleaned, found[i], value) end
    end
    erasing.server, erasing.cursor = server, page[1]
    return page[1] == "0"
  end
end

-- A point has each group as a key in JSON, whose value is a list.
local function in_history(repository, erasing)
  local key = erasing.name_in_json .. ":["
  for i, point in ipairs(redis.call("LRANGE", repository.keys.history, 0, -1)) do
    local before = point:find("{" .. key, 1, true) or point:find("," .. key, 1, true)
    if before then
      local clean = point:sub(1, before) .. '"' .. erasing.stand_in .. '":[' .. point:sub(before + 1 + #key)
      redis.call("LSET", repository.keys.history, i - 1, clean)
    end
  end
  return true
end

local function clean_event(erasing, entry)
  local event = events.unpack(entry)
  if event.decision then
    local clean, is_own = without_name(erasing, event.decision)
    event.decision, event.more = clean, not is_own and event.more
  elseif event.more.changes.groups[erasing.name] ~= nil then
    local groups = event.more.changes.groups
    groups[erasing.stand_in], groups[erasing.name] = groups[erasing.name], nil
  end
  return events.pack(event)
end

-- An entry of a stream cannot be changed, so all move to another stream, with their ids, which then takes its place.
local function in_events(repository, erasing)
  local keys = repository.keys
  local entries = redis.call("XRANGE", keys.events, "-", "+", "COUNT", STEP)
  for _, entry in ipairs(entries) do
    local value = mentions(erasing, entry[2][2]) and clean_event(erasing, entry) or entry[2][2]
    redis.call("XADD", keys.events_checked, entry[1], events.FIELD, value)
  end
  if #entries == STEP then
    redis.call("XTRIM", keys.events, "MAXLEN", redis.call("XLEN", keys.events) - STEP)
    return false
  end
  if redis.call("EXISTS", keys.events_checked) == 1 then redis.call("RENAME", keys.events_checked, keys.events) end
  return true
end

-- Events come last, as a decision that still has the name may cause more.
local PARTS = {
  scanning("tickets", in_ticket), scanning("decisions", in_decision), scanning("answers", in_answer),
  in_history, in_events,
}

function erasure.step(pool, repository)
  local erasing = pool.erasing
  if PARTS[erasing.part](repository, erasing) then erasing.part, erasing.cursor = erasing.part + 1, "0" end
  if erasing.part > #PARTS then pool.erasing = nil end
end

return erasure
