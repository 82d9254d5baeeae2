-- Policy `auto`: the group that is most owed relative to its share, with its best deadline or a probe.
local auto = {}

-- Shares follow the estimates once per lesson a group, so a task's cost does not grow with the groups. Among many,
-- where that holds Redis up for a noticeable time, once per several.
local MANY_GROUPS, LESSONS_AMONG_MANY = 1000, 8

function auto.contenders(pool, roster, count)
  local due = pool.groups * (pool.groups >= MANY_GROUPS and LESSONS_AMONG_MANY or 1)
  if pool.lessons >= due and pool.rules.alpha ~= 1 then ledger.reshare(pool, roster) end
  return roster.front(count)
end

function auto.turn(pool, round, i)
  local group = round.groups[i]
  return round.shares and (ledger.stall(group) - ledger.owed(pool, group)) / round.shares[i] or ledger.turn(group)
end

-- The queue and the share of the i-th group, as this round sees them.
function auto.standing(pool, round, i)
  local group = round.groups[i]
  local share = round.shares and round.shares[i] or group.share
  return ledger.owed(pool, group) + share * round.flow, share / round.total
end

-- The rung, its expected time, and whether it explores. Each review of the estimate grants at most one probe.
function auto.rung(pool, group)
  local probe = group.probe
  if probe > 0 then
    group.probe = 0
    return probe, group.probe_mean, true
  end
  if group.hedge > 0 then return group.hedge, group.hedge_mean, true end
  -- Charged nothing, a group whose tasks take no time would win the whole of a batch.
  return group.rung, group.mean > 0 and group.mean or ledger.usual_time(pool, pool.rules.deadlines[1]), false
end

-- The ledger is this policy's only queue.
function auto.settle() end
