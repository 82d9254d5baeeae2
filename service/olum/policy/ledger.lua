-- The seconds that each group is owed, and its recent time against what it was entitled to.
--
-- A task's time flows out of the group that ran it, and into the groups that were eligible, by their shares. When all
-- are eligible that touches one group: the inflow is added to `pool.flow`, and a group is owed `credit + share * flow`.
-- What such tasks in flight were charged is `held`; the difference at their end flows by the shares of that time.
-- The recent accounts work the same way on `pool.recent_flow`, and fade with each settled task.
local ledger = {}

local PATIENCE = 8 -- turns in a row that a group may use no time, before it stands back for the others
local NO_TIME = 0.01 -- of the time expected: a task cancelled this soon used none
local MOST_RIVALS_KEPT = 32

function ledger.owed(pool, group)
  return group.credit + group.share * pool.flow
end

-- A group whose tasks take no time stays the most owed for ever, and would get every decision.
function ledger.stall(group)
  return group.idle_turns > PATIENCE and (group.idle_turns - PATIENCE) * group.turn_length or 0
end

-- The value of `pool.flow` at which the group is owed nothing. The lowest is the most owed relative to its share.
function ledger.turn(group)
  return (ledger.stall(group) - group.credit) / group.share
end

local function catch_up(pool, group)
  local fade = exp(group.age - pool.age)
  group.age, group.recent_time, group.recent_due = pool.age, group.recent_time * fade, group.recent_due * fade
end

function ledger.pay(pool, roster, group, owed, recent)
  catch_up(pool, group)
  group.credit, group.recent_due = group.credit + owed, group.recent_due + recent
  roster.save(group)
end

-- To all groups by their shares, or carried to a later round while all are paused.
local function spread(pool, owed)
  if pool.active > 0 then pool.flow = pool.flow + owed else pool.carry = pool.carry + owed end
end

-- What a group is owed without the tasks that are held.
function ledger.balance(pool, group)
  return ledger.owed(pool, group) - group.share * pool.held + group.held
end

-- Gives every group its share on today's estimates, and spreads the `estate` of removed ones. What is held flows in
-- anew: were it to flow in by the old shares and back out by the new, a mere guess would turn into lasting debts.
function ledger.reshare(pool, roster, estate)
  local all, active, held = roster.all(), {}, 0
  if pool.active == 0 then pool.carry = pool.carry - pool.held end
  for _, group in ipairs(all) do
    ledger.pay(pool, roster, group, group.share * (pool.flow - pool.held), group.share * pool.recent_flow)
    group.share, held = 0, held + group.held
    if group.paused == 0 then active[#active + 1] = group end
  end
  for i, share in ipairs(shares.under(pool, active)) do active[i].share = share end
  pool.flow, pool.recent_flow, pool.lessons, pool.groups, pool.active = 0, 0, 0, #all, #active
  pool.held = held
  spread(pool, held + (estate or 0))
end

local function rivals_of(groups, their_shares)
  local rivals = {}
  for i, group in ipairs(groups) do
    rivals[2 * i - 1], rivals[2 * i] = group.name, their_shares and their_shares[i] or group.share
  end
  return rivals
end

-- A late refund may come long after: it should return to those whom the timeout paid.
function ledger.remember_rivals(pool, roster, decision)
  if decision.rivals == true and pool.active > 0 and pool.groups <= MOST_RIVALS_KEPT then
    decision.rivals = rivals_of(roster.all())
  end
end

-- `rivals` is true for all groups, a flat list of names and shares, or false if they were too many to remember.
-- A removed rival's part goes where its balance went. What has no known recipient is carried to a later round.
local function flow_in(pool, roster, decision, owed, recent)
  local rivals, lost = decision.rivals, 1
  if rivals == true and pool.active > 0 then
    pool.flow, pool.recent_flow, lost = pool.flow + owed, pool.recent_flow + recent, 0
  elseif type(rivals) == "table" then
    local known_by = decision.expired and decision.expired.decisions + 1 or decision.number
    lost = 0
    for i = 1, #rivals, 2 do
      local rival, share = roster.get(rivals[i]), rivals[i + 1]
      if rival and rival.born < known_by then
        ledger.pay(pool, roster, rival, share * owed, share * recent)
      else
        spread(pool, share * owed)
      end
    end
  end
  pool.carry, pool.recent_carry = pool.carry + lost * owed, pool.recent_carry + lost * recent
end

-- Makes the recent accounts one task older. They span about 100 tasks a group, and at least 1,000.
function ledger.age(pool)
  local step = 1 / max(1000, 100 * pool.groups)
  local fade = exp(-step)
  pool.age, pool.recent_flow, pool.recent_carry = pool.age + step, pool.recent_flow * fade, pool.recent_carry * fade
end

-- Moves `owed` seconds more than were charged so far, and `recent` seconds into the recent accounts.
-- `group` is nil if it was removed, and then its account is everyone's.
function ledger.settle(pool, roster, group, decision, owed, recent)
  if decision.number <= pool.ledger_since then owed = 0 end
  if group then
    ledger.pay(pool, roster, group, -owed, 0)
    group.recent_time = group.recent_time + recent
    flow_in(pool, roster, decision, owed, recent)
  elseif decision.rivals ~= true then
    spread(pool, -owed)
    flow_in(pool, roster, decision, owed, 0)
  end
end

function ledger.release(pool, group, decision)
  if decision.rivals == true and decision.number > pool.ledger_since then
    pool.held, group.held = pool.held - decision.charged, group.held - decision.charged
  end
end

-- The mean time of the pool's tasks, or `otherwise` while none has taken any.
function ledger.usual_time(pool, otherwise)
  return pool.spent > 0 and pool.spent / max(1, pool.decisions - pool.in_flight) or otherwise
end

-- Tasks that were in flight together count as one turn, until patience has run out.
function ledger.note_turn(pool, group, decision, outcome, time)
  if time > (outcome == "cancelled" and NO_TIME * decision.charged or 0) then
    -- Turns that it passed up are not saved for later, just as an idle group gains no credit.
    local forfeit = min(ledger.stall(group), max(0, ledger.owed(pool, group)))
    group.credit, pool.carry, group.idle_turns = group.credit - forfeit, pool.carry + forfeit, 0
  elseif decision.number > group.idle_since or group.idle_turns > PATIENCE then
    group.idle_turns, group.idle_since = group.idle_turns + 1, pool.decisions
    group.turn_length = ledger.usual_time(pool, decision.deadline)
  end
end

-- A round is the groups that compete for some decisions, with their shares. Its `flow` is paid in when it closes.
-- Among many groups the carry comes from rounds too large to remember, so it waits for one: a few would be swamped.
local function open(pool, round)
  round.flow, round.recent, round.total, round.summed = 0, 0, 1, 1
  if type(round.rivals) ~= "table" or pool.active <= MOST_RIVALS_KEPT then
    round.flow, round.recent, pool.carry, pool.recent_carry = pool.carry, pool.recent_carry, 0, 0
  end
  return round
end

function ledger.round_of_all(pool, groups)
  return open(pool, { groups = groups, rivals = true })
end

function ledger.round_among(pool, groups)
  local round = { groups = groups, shares = shares.under(pool, groups), rivals = false }
  if #groups <= MOST_RIVALS_KEPT then round.rivals = rivals_of(groups, round.shares) end
  return open(pool, round)
end

function ledger.charge(pool, round, group, seconds)
  if round.rivals == true then pool.held, group.held = pool.held + seconds, group.held + seconds end
  group.credit, round.flow = group.credit - seconds, round.flow + seconds / round.total
end

-- Takes the i-th group out of a round among some groups; the others keep their proportions.
function ledger.leave(pool, roster, round, i)
  local share = round.shares[i]
  ledger.pay(pool, roster, round.groups[i], share * round.flow, share * round.recent)
  round.shares[i], round.total, round.rivals = 0, round.total - share, false
  if round.total < round.summed / 2 then -- subtracting any further would lose digits
    round.total = 0
    for _, other in ipairs(round.shares) do round.total = round.total + other end
    round.summed = round.total
  end
end

function ledger.has_left(round, i)
  return round.shares and round.shares[i] == 0
end

function ledger.staying(round)
  local groups = {}
  for i, group in ipairs(round.groups) do
    if not ledger.has_left(round, i) then groups[#groups + 1] = group end
  end
  return groups
end

function ledger.close(pool, roster, round)
  if round.shares then
    for i, group in ipairs(round.groups) do
      ledger.pay(pool, roster, group, round.shares[i] * round.flow, round.shares[i] * round.recent)
    end
  else
    pool.flow, pool.recent_flow = pool.flow + round.flow, pool.recent_flow + round.recent
  end
end
