#!lua flags=allow-oom
-- Settles overdue decisions as timeouts, the oldest first. It runs on a full server, for the reason that `report` does.
-- In: limit, most_visits (groups touched, which bounds the work under `paper`), and perhaps the `clock` as clock.py has
--     followed it. Out: count.
local policies = require("policy.policies")
local report = require("policy.report")
local commands = require("store.engine.commands")
local events = require("store.events.events")
local repositories = require("store.repository.repository")
local decisions = require("store.tasks.decisions")
local grants = require("store.tickets.grants")

local min = math.min

-- After the server's clock has stepped forward, everything looks overdue until it has had time to be heard from.
local function overdue_until(storage, rules)
  local now, clock = storage:now(), storage.input.clock
  if not clock then return now end
  if clock.since_step < min(clock.step, rules.lease or rules.report_grace) then return 0 end
  return min(now, clock.time + storage.clock_offset)
end

-- Tells of the deadlines that have passed with their tasks in flight. Returns how many it looked at.
local function note_passed_deadlines(storage, pool, latest, limit)
  local key = storage.keys.deadlines_due
  local ids = redis.call("ZRANGEBYSCORE", key, "-inf", latest, "LIMIT", 0, limit)
  for i, packed in ipairs(commands.fetch(storage.keys.decisions, ids)) do
    local decision = packed and decisions.unpack(packed)
    local has_passed = decision and not (decision.outcome or decision.expired)
      and decision.made_at + decision.deadline <= latest
    if has_passed and pool.rules.keep then events.add(storage, "deadline_passed", ids[i], packed) end
  end
  if ids[1] then storage:erase(ids, { ZREM = { "deadlines_due" } }) end
  return #ids
end

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end

  local limit, ids = input.limit, {}
  if policies[pool.rules.policy].is_as_published then limit = min(limit, math.ceil(input.most_visits / pool.groups)) end
  local latest = overdue_until(storage, pool.rules)
  local passed = note_passed_deadlines(storage, pool, latest, limit)
  if passed == limit then -- no decision expires before its deadline is told of
    storage:commit(pool)
    return cmsgpack.pack({ count = passed })
  end
  local due = redis.call("ZRANGEBYSCORE", keys.due, "-inf", latest, "WITHSCORES", "LIMIT", 0, limit)
  for i = 1, #due / 2 do ids[i] = due[2 * i - 1] end
  if #ids + passed > 0 or storage.has_stepped then
    local repository = repositories.open(storage, pool)
    local settled = storage:settler()
    for i, packed in ipairs(commands.fetch(keys.decisions, ids)) do
      local decision = decisions.unpack(packed)
      report.expire(pool, repository, decision, tonumber(due[2 * i]))
      decisions.save(storage, pool, ids[i], decision, "expired")
      settled(ids[i])
    end
    grants.commit(repository)
  end
  return cmsgpack.pack({ count = #ids })
end
