-- Stored decisions. A pool may hold a million, so those of format 1 are not rewritten when it migrates, but read here.
local leases = require("policy.admission.leases")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")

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

-- Format 1 starts with the group's name, and later ones with a number.
function decisions.unpack(packed)
  local first = packed:byte()
  local is_format_1 = (first >= 0xa0 and first <= 0xbf) or (first >= 0xd9 and first <= 0xdb) -- MessagePack's strings
  local decision, rivals = (is_format_1 and unpack_format_1_decision or codecs.unpack_decision)(packed)
  local expiry = decision.expired
  if expiry and expiry.ladder then expiry.deadline_changes, expiry.ladder = expiry.ladder, nil end -- before format 4
  return decision, rivals
end

-- By id, the decisions that these requests name, each of which is a list of tasks with their `id`.
function decisions.named_in(keys, requests)
  local ids, by_id = {}, {}
  for _, tasks in ipairs(requests) do
    for _, task in ipairs(tasks) do ids[#ids + 1] = task.id end
  end
  for i, packed in ipairs(commands.fetch(keys.decisions, ids)) do
    by_id[ids[i]] = packed and decisions.unpack(packed)
  end
  return by_id
end

-- Stores a new decision. Call `decisions.list_added` after the last.
function decisions.add(storage, pool, id, decision)
  if not storage.added then
    storage.added, storage.due = storage:later("HSET", storage.keys.decisions), storage:later("ZADD", storage.keys.due)
  end
  commands.append(storage.due, leases.renew(pool.rules, decision, storage:now()), id)
  commands.append(storage.added, id, codecs.pack_decision(decision))
end

function decisions.list_added(storage)
  local added, latest = storage.added, storage:later("LPUSH", storage.keys.latest)
  for i = max(1, #added - 2 * LATEST_KEPT + 1), #added, 2 do commands.append(latest, added[i]) end
  commands.append(storage:later("LTRIM", storage.keys.latest), 0, LATEST_KEPT - 1)
end

return decisions
