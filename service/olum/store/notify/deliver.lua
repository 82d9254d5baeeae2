#!lua flags=allow-oom
-- Notes how the holder's last attempt went, and leases it the next event. A pool has one event on its way at a time.
-- In: holder; perhaps `delivered` (an event's id), or `error` and `back_off` (seconds); `lease` (seconds) to go on.
-- Out: event, url, secrets and failures, if there is one to send; or `more`, if it has only passed unwanted events.
local events = require("store.events.events")
local delivery = require("store.notify.delivery")
local decisions = require("store.tasks.decisions")

local LOOKED_THROUGH = 100 -- entries, for one of the wanted types

local function take_next(storage, notify, progress)
  local entries = delivery.pending(storage, progress, notify.events and LOOKED_THROUGH or 1)
  for _, entry in ipairs(entries) do
    if delivery.is_wanted(notify, entry) then
      local event = events.unpack(entry)
      event.decision = event.decision and decisions.shown(storage, event.decision_id, event.decision)
      progress.holder, progress.not_before = storage.input.holder, storage:now() + storage.input.lease
      local secrets = redis.call("HGET", storage.keys.pool, "webhook_secrets") or ""
      return { event = event, url = notify.url, secrets = secrets, failures = progress.failures }
    end
    progress.after = entry[1]
  end
  return { more = #entries == LOOKED_THROUGH }
end

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local notify, progress, now = pool.rules.notify, delivery.load(storage), storage:now()
  local holds, reply = progress.holder == input.holder, { more = false }
  if not notify or (not holds and now < progress.not_before) then return cmsgpack.pack(reply) end

  progress.holder, progress.not_before = nil, 0
  if holds and input.delivered then
    delivery.advance(progress, input.delivered)
    progress.failures = 0
  elseif holds and input.error then
    progress.failures, progress.error, progress.error_at = progress.failures + 1, input.error, now
    progress.not_before = now + input.back_off
  end
  if input.lease then reply = take_next(storage, notify, progress) end
  delivery.save(storage, progress)
  storage:commit(pool)
  return cmsgpack.pack(reply)
end
