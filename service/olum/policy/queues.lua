-- The fair queues: how far each group is ahead of the pool's virtual time. docs/fairness.md derives what they promise.
--
-- A group's `lead` is settled cost, and what it has `held` is the expected cost of its tasks in flight. Together they
-- give its place in line. Virtual time follows leads alone, so a wrong guess ends with its task.
--
-- Here, as in paces.lua and auto.lua, `pool` may be any line, and a `group` any member of it: see lines.lua.
local queues = { ENOUGH = 1e6 } -- tasks, for a group whose offer does not tell how many wait

local PATIENCE = 8 -- turns in a row that a group may use no time, before each counts as a typical task
local NO_TIME = 0.01 -- of the cost expected: a task cancelled this soon used none
local STILL_THERE = 64 -- requests that may leave out a group with work, as those for other kinds of worker do
local LEAST_PACE = 1e-6 -- of the pool's: if slower groups alone drove virtual time, it would run out of digits

function queues.in_line(group)
  return not (group.paused or group.held_back or group.vacant)
end

function queues.ahead(group)
  return group.lead + group.held
end

-- The virtual time at which the group is level. Among all groups, the lowest goes next.
function queues.turn(group)
  return group.mark + queues.ahead(group) / group.pace
end

local function place(pool, group, lead, held, mark)
  if group.mark > pool.virtual_time then -- it is from before a restart, and counts again once it is caught up
    if mark ~= group.mark and queues.in_line(group) then pool.ahead = pool.ahead + lead + held end
  elseif queues.in_line(group) then
    pool.ahead = pool.ahead + (lead - group.lead) + (held - group.held) + group.pace * (mark - group.mark)
  end
  group.lead, group.held, group.mark = lead, held, mark
end

-- Moves virtual time on by a `cost` that went to groups of this `pace` in all.
local function advance(pool, cost, pace)
  local step = cost / max(pace, LEAST_PACE * pool.total_pace)
  pool.virtual_time, pool.ahead = pool.virtual_time + step, pool.ahead - pool.total_pace * step
end

-- The group's lead less `cost`, which may pay off a debt but never becomes credit.
local function paid_off(group, cost)
  return max(group.lead - cost, min(group.lead, -group.held))
end

function queues.lead_at(group, virtual_time)
  return virtual_time > group.mark and paid_off(group, group.pace * (virtual_time - group.mark)) or group.lead
end

function queues.catch_up(pool, group)
  place(pool, group, queues.lead_at(group, pool.virtual_time), group.held, pool.virtual_time)
end

-- Brings virtual time up to the settled cost of `front`, which no group with work may be behind.
function queues.level_with(pool, roster, front)
  queues.catch_up(pool, front)
  roster.save(front)
  if front.lead <= 0 then return end
  advance(pool, front.lead, front.pace)
  place(pool, front, 0, front.held, pool.virtual_time)
end

-- Starts virtual time from 0 without visiting the groups. Those whose mark is now later go last until a worker's
-- refresh reaches them.
function queues.restart(pool)
  pool.virtual_time, pool.ahead, pool.lacks_digits = 0, 0, nil
end

-- Whether the group has had work all along. Otherwise, having work now, it has just arrived.
function queues.was_waiting(pool, group)
  if not queues.in_line(group) or group.entered == pool.decisions then return false end
  return not pool.named or (group.round ~= nil and pool.rounds - group.round < STILL_THERE and group.waiting ~= 0)
end

-- Brings named groups into the present. They catch up only as far as the one that was here last, so groups that come
-- and go together, such as those of one kind of worker, keep their debts to each other.
function queues.gather(pool, offers)
  local latest = 0
  for _, offer in ipairs(offers) do latest = max(latest, offer.group.mark) end
  latest = min(latest, pool.virtual_time)
  for _, offer in ipairs(offers) do
    local group = offer.group
    place(pool, group, queues.lead_at(group, latest), group.held, pool.virtual_time)
  end
end

-- Like `level_with`, among gathered groups with shares of their own. `level` is a lead over a share.
function queues.level_among(pool, offers, level)
  if level <= 0 then return end
  local pace = 0
  for _, offer in ipairs(offers) do pace = pace + offer.group.pace end
  advance(pool, level, pace)
  for _, offer in ipairs(offers) do
    local group = offer.group
    local lead = group.lead / offer.share == level and 0 or paid_off(group, offer.share * level) -- 0, not nearly 0
    place(pool, group, lead, group.held, pool.virtual_time)
  end
end

function queues.hold(pool, group, expected)
  place(pool, group, group.lead, group.held + expected, group.mark)
end

-- Call it once the task no longer counts as in flight.
function queues.release(pool, group, decision)
  -- Where all are eligible, the group waited while virtual time moved, so it keeps what it is refunded.
  if decision.among_all or group.stands then queues.catch_up(pool, group) end
  place(pool, group, group.lead, group.in_flight > 0 and max(0, group.held - decision.expected) or 0, group.mark)
end

-- A cost below 0 is a late refund. Trials are paid for in a line of their own.
function queues.charge(pool, group, cost)
  if group.held_back or group.vacant then return end
  place(pool, group, cost >= 0 and group.lead + cost or paid_off(group, -cost), group.held, group.mark)
end

-- A group whose tasks take no time would stay first for ever. Tasks that were in flight together count as one turn,
-- so that a dispatcher may hand back the spare decisions of a batch.
function queues.note_turn(pool, group, decision, outcome, cost)
  if cost > (outcome == "cancelled" and NO_TIME * decision.expected or 0) then
    group.empty_turns = 0
  elseif group.empty_turns >= PATIENCE then
    queues.charge(pool, group, forecast.usual_cost(pool))
  elseif decision.number > group.empty_since then
    group.empty_turns, group.empty_since = group.empty_turns + 1, pool.decisions
  end
end

-- Enters a member that has a standing offer in its line's sums, or with a `step` of -1 takes it out.
function queues.count_standing(pool, group, step)
  if not (group.stands and queues.in_line(group)) then return end
  pool.offered_tasks = pool.offered_tasks + step * min(group.offer_waiting or 0, queues.ENOUGH)
  if group.stands ~= READY then
    pool.limited = pool.limited + step
    return
  end
  pool.ready = pool.ready + step
  pool.ready_pace = pool.ready > 0 and max(0, pool.ready_pace + step * group.pace) or 0
  recent.owe(pool, group, -step * group.pace * pool.ready_flow)
end

-- A group keeps its lead in seconds when its pace changes, or a tiny share once would be a life sentence.
function queues.leave(pool, group)
  queues.catch_up(pool, group)
  if queues.in_line(group) then
    pool.ahead, pool.total_pace = pool.ahead - queues.ahead(group), max(0, pool.total_pace - group.pace)
  end
  recent.owe(pool, group, group.pace * pool.recent_flow)
  queues.count_standing(pool, group, -1)
  group.pace = 0
end

function queues.join(pool, group, pace)
  group.mark = pool.virtual_time
  if not queues.in_line(group) then return end
  group.pace, pool.total_pace, pool.ahead = pace, pool.total_pace + pace, pool.ahead + queues.ahead(group)
  recent.owe(pool, group, -pace * pool.recent_flow)
  queues.count_standing(pool, group, 1)
end
