-- Stored decisions. A pool may hold a million, so those of format 1 are not rewritten when it migrates, but read here.
local charges = require("policy.accounting.charges")
local leases = require("policy.admission.leases")
local refs = require("store.contracts.refs")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")
local events = require("store.events.events")

local max = math.max

local decisions = {}

local LATEST_KEPT = 50

-- Also gives what the migration needs of it: the `rivals` that its expected cost flowed to, if they were remembered.
local function unpack_format_1_decision(packed)
  local group, number, deadline, exploring, made_at, changes, bucket, stamp, charged, rivals, queue, share, rate,
    on_time, samples, runner_up, runner_up_queue, runner_up_share, runner_up_rate, expired, outcome, duration, reward =
    cmsgpack.unpack(packed)
  return {
    number = number, group = group, deadline = deadline, exploring = exploring, made_at = made_at,
    deadline_changes = changes, bucket = bucket, stamp = stamp, size = 1, expected = charged,
    among_all = rivals == true, charges_overrun = false, as_lightest = false, queue = queue, share = share or nil,
    samples = samples, rate = samples > 0 and rate or nil,
    on_time = samples > 0 and on_time >= 0 and on_time or nil,
    runner_up = runner_up or nil, runner_up_queue = runner_up_queue or nil,
    runner_up_share = runner_up_share or nil, runner_up_rate = runner_up_rate or nil,
    expired = expired or nil, outcome = outcome or nil,
    duration = outcome and outcome ~= "timed_out" and duration or nil, reward = outcome and reward or nil,
  }, type(rivals) == "table" and rivals or nil
end

-- Format 1 starts with the group's name, and later ones with a number. The last value is for `decisions.save`.
function decisions.unpack(packed)
  local first = packed:byte()
  local decision, rivals, is_as_made
  if (first >= 0xa0 and first <= 0xbf) or (first >= 0xd9 and first <= 0xdb) then -- MessagePack's strings
    decision, rivals = unpack_format_1_decision(packed)
  else
    decision, is_as_made = codecs.unpack_decision(packed)
  end
  local expiry = decision.expired
  if expiry and expiry.ladder then expiry.deadline_changes, expiry.ladder = expiry.ladder, nil end -- before format 4
  return decision, rivals, is_as_made and packed or nil
end

-- As Python shows it: with its id, what it counts for as its `charge`, and its time by the wall clock.
function decisions.shown(storage, id, packed)
  local decision = decisions.unpack(packed)
  decision.id, decision.charge = id, charges.standing(decision)
  if decision.charge then decision.charge.lesson = nil end
  decision.made_at = storage:wall_time(decision.made_at)
  return decision
end

-- By id, the decisions that these requests name. Each is a list of tasks with an `id`, or with a `ref` by which they
-- get one here, if it is known. Also by id, the bytes of those that are as they were made.
function decisions.named_in(storage, requests)
  local ids, by_id = {}, {}
  for _, tasks in ipairs(requests) do
    for i = 1, #tasks do
      local task = tasks[i]
      if not task.id then task.id = refs.decision(storage, task.ref) end
      ids[#ids + 1] = task.id
    end
  end
  local stored = commands.fetch(storage.keys.decisions, ids)
  local as_made = {}
  for i = 1, #stored do
    local id, _ = ids[i], nil
    if stored[i] then by_id[id], _, as_made[id] = decisions.unpack(stored[i]) end
  end
  return by_id, as_made
end

-- Stores a decision that has changed, with an event of this type, if one is given and the pool keeps such.
-- Its bytes `as_made` save work, if nothing in them has changed.
function decisions.save(storage, pool, id, decision, event_type, as_made)
  local packed = codecs.pack_decision(decision, as_made)
  storage.saved = storage.saved or storage:later("HSET", storage.keys.decisions)
  commands.append(storage.saved, id, packed)
  if not (event_type and pool.rules.keep) then return end
  events.add(storage, event_type, id, packed)
  if decision.deadline and (decision.outcome or decision.expired) then
    commands.append(storage:later("ZREM", storage.keys.deadlines_due), id)
  end
end

-- Stores a new decision. Call `decisions.list_added` after the last.
function decisions.add(storage, pool, id, decision)
  if not storage.added then
    storage.added, storage.due = storage:later("HSET", storage.keys.decisions), storage:later("ZADD", storage.keys.due)
  end
  commands.append(storage.due, leases.renew(pool.rules, decision, decision.made_at), id)
  local packed = codecs.pack_decision(decision)
  commands.append(storage.added, id, packed)
  if decision.ref then refs.set(storage, refs.OF_DECISION, decision.ref, id) end
  if not pool.rules.keep then return end
  local holder = decision.ticket and decision.ticket.holder
  events.add(storage, "decided", id, packed, holder and { holder = holder })
  events.watch_deadline(storage, id, decision)
end

function decisions.list_added(storage)
  local added, latest = storage.added, storage:later("LPUSH", storage.keys.latest)
  for i = max(1, #added - 2 * LATEST_KEPT + 1), #added, 2 do commands.append(latest, added[i]) end
  commands.append(storage:later("LTRIM", storage.keys.latest), 0, LATEST_KEPT - 1)
end

return decisions
