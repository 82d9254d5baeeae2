-- A task in flight counts for its group, for each of that group's ancestors, and for the pool.
local backlog = require("policy.accounting.backlog")
local forecast = require("policy.accounting.forecast")
local limits = require("policy.admission.limits")
local rates = require("policy.admission.rates")
local reservations = require("policy.admission.reservations")
local life_table = require("policy.deadlines.life_table")
local bounds = require("policy.scheduler.bounds")
local readiness = require("policy.scheduler.readiness")
local tags = require("policy.scheduler.tags")
local tree = require("policy.tree")

local max = math.max

local flight = {}

local function may_be_limited(group)
  return group.parent_id or group.max_in_flight or group.has_rate_limits
end

function flight.start(pool, repository, policy, task, decision)
  local group, size, expected, now = task.member, task.size, decision.expected, decision.made_at
  local member, siblings = group, task.siblings
  repeat
    if siblings then
      local equals = member.tier and siblings.by_tier[member.tier] or siblings
      backlog.note_start(pool, member, equals.totals.weight)
    end
    policy.start(pool, member, expected, siblings)
    tags.hold(member, expected)
    if member ~= group then
      member.in_flight, member.size_in_flight = member.in_flight + 1, member.size_in_flight + size
      decision.parents = decision.parents or {}
      table.insert(decision.parents, 1, member.name:sub(2))
    end
    member.decisions, member.sized_stamps = member.decisions + 1, member.sized_stamps + size * pool.clock
    member.last_work, member.unserved_since = now, backlog.stands(member) and now or nil
    repository:save(member)
    member, siblings = member.node.owner, siblings and siblings.above and siblings.above.siblings
  until not member
  rates.use(pool, repository, group, 1, expected, now)
  life_table.start(pool, repository, group, decision)
  pool.decisions, pool.in_flight = pool.decisions + 1, pool.in_flight + 1
  pool.size_in_flight, pool.reserved = pool.size_in_flight + size, pool.reserved + forecast.reserve(decision)
  if group.has_declined then group.has_declined = nil end
  if group.node.reservation or group.omitted_at then reservations.note_start(group) end
  if may_be_limited(group) then readiness.review(pool, repository, group) end
end

-- For a task that tells what it has cost so far. From now on its seconds do not count.
function flight.note_cost(pool, decision, cost)
  local before = forecast.reserve(decision)
  decision.cost = max(decision.cost or 0, cost)
  decision.expected_seconds = decision.expected_seconds or decision.expected / decision.size
  pool.reserved = pool.reserved - before + forecast.reserve(decision)
end

-- For a task that is now expected to cost `more`. `group` is nil if it was removed.
function flight.hold_more(pool, repository, group, decision, more)
  if decision.expected_seconds or not decision.deadline then pool.reserved = pool.reserved + more end
  rates.use(pool, repository, group, 0, more, decision.made_at)
  for member, node in tree.upward(group) do
    tags.hold(member, more)
    if node.served then bounds.settle(pool, member, decision.expected + more, decision.expected) end
    repository:save(member)
  end
  decision.expected = decision.expected + more
end

-- Takes the decision out of flight, at the size that it was offered with. `group` is nil if it was removed.
function flight.land(pool, repository, group, decision)
  local size, in_flight, member = decision.size, pool.in_flight - 1, group
  local reserved, size_in_flight = pool.reserved - forecast.reserve(decision), pool.size_in_flight - size
  pool.in_flight, pool.reserved = in_flight, in_flight > 0 and reserved > 0 and reserved or 0
  pool.size_in_flight = in_flight > 0 and size_in_flight > 0 and size_in_flight or 0
  if not group and pool.reservation then reservations.note_end(pool, decision) end
  while member do
    local node = member.node
    -- It had all that it was allowed, so it was due no more.
    if member.max_in_flight and limits.exceeds(member, member.next_size) then backlog.satisfy(pool, member) end
    if member == group then
      life_table.finish(pool, repository, group, decision)
    else
      member.in_flight = member.in_flight - 1
      member.size_in_flight = member.in_flight > 0 and max(0, member.size_in_flight - size) or 0
    end
    member.sized_stamps = member.size_in_flight > 0 and member.sized_stamps - size * decision.stamp or 0
    tags.release(member, decision)
    if node.reservation then reservations.note_end(node, decision) end
    member = node.owner
  end
  if group and may_be_limited(group) then readiness.review(pool, repository, group) end
end

return flight
