-- How far the events of a pool with `notify` have been delivered. It is the field `delivery` of the pool's hash:
--   after                       the id of the last event that needs no delivery any more
--   holder, not_before          who is sending the next one, and the end of that lease; with no holder, of the back-off
--   failures, error, error_at   attempts that have failed in a row, and the last that ever did
--   dropped, dropped_at         events that `keep` took before they were delivered
local commands = require("store.engine.commands")

local delivery = {}

local MOST_COUNTED, DROPS_A_STEP = 1000, 500

local function from(id)
  return { after = id, not_before = 0, failures = 0, dropped = 0 }
end

function delivery.load(storage)
  local packed = redis.call("HGET", storage.keys.pool, "delivery")
  return packed and cmsgpack.unpack(packed) or from("0-0")
end

function delivery.save(storage, progress)
  commands.append(storage:later("HSET", storage.keys.pool), "delivery", cmsgpack.pack(progress))
end

local function parts_of(id)
  local milliseconds, sequence = id:match("^(%d+)-(%d+)$")
  return tonumber(milliseconds), tonumber(sequence)
end

function delivery.advance(progress, id)
  local time, sequence = parts_of(id)
  local reached_time, reached_sequence = parts_of(progress.after)
  if time > reached_time or (time == reached_time and sequence > reached_sequence) then progress.after = id end
end

-- The first `count` entries past the cursor, perhaps only up to the bound `to`.
function delivery.pending(storage, progress, count, to)
  local keys, after = storage.keys, "(" .. progress.after
  local checked = redis.call("XRANGE", keys.events_checked, after, to or "+", "COUNT", count)
  if #checked == count then return checked end
  for _, entry in ipairs(redis.call("XRANGE", keys.events, after, to or "+", "COUNT", count - #checked)) do
    checked[#checked + 1] = entry
  end
  return checked
end

function delivery.is_wanted(notify, entry)
  if not notify.events then return true end
  local _, event_type = cmsgpack.unpack_one(entry[2][2])
  for _, wanted in ipairs(notify.events) do
    if wanted == event_type then return true end
  end
  return false
end

-- For after a change that may have mended what made it fail.
function delivery.end_back_off(storage)
  local progress = delivery.load(storage)
  progress.failures = 0
  if not progress.holder then progress.not_before = 0 end
  delivery.save(storage, progress)
end

-- For when `notify` changes. The event of that change is not written yet, so it is the first to be delivered.
function delivery.follow_setting(storage, had_notify, has_notify)
  local keys = storage.keys
  if not has_notify then return storage:erase({ "delivery" }, { HDEL = { "pool" } }) end
  if had_notify then return delivery.end_back_off(storage) end
  local last = redis.call("XREVRANGE", keys.events, "+", "-", "COUNT", 1)[1]
    or redis.call("XREVRANGE", keys.events_checked, "+", "-", "COUNT", 1)[1]
  delivery.save(storage, from(last and last[1] or "0-0"))
end

-- Gives up some of the events before the id `first_kept`. Returns how many, and the id before which all may go.
function delivery.give_up(storage, notify, first_kept)
  if first_kept == "0" then return 0, first_kept end
  local progress = delivery.load(storage)
  local entries = delivery.pending(storage, progress, DROPS_A_STEP, "(" .. first_kept .. "-0")
  for _, entry in ipairs(entries) do
    progress.after = entry[1]
    if delivery.is_wanted(notify, entry) then
      progress.dropped, progress.dropped_at = progress.dropped + 1, storage:now()
    end
  end
  if entries[1] then delivery.save(storage, progress) end
  return #entries, #entries == DROPS_A_STEP and progress.after or first_kept
end

-- For the status. Events of all types count, as the cursor has to pass them all.
function delivery.shown(storage)
  local progress = delivery.load(storage)
  local entries = delivery.pending(storage, progress, MOST_COUNTED)
  local oldest = entries[1] and parts_of(entries[1][1]) / 1000
  progress.behind_events = #entries
  progress.behind_seconds = oldest and math.max(0, storage:wall_time(storage:now()) - oldest) or 0
  return progress
end

return delivery
