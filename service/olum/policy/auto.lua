-- Policy `auto`: the group that is most owed relative to its share, with its best deadline or a probe.
local auto = {}

-- Shares follow the estimates once per as many lessons as there are groups, so a task's cost does not grow with them.
function auto.contenders(pool, roster, count)
  if pool.lessons >= pool.groups and pool.rules.alpha ~= 1 then ledger.reshare(pool, roster) end
  return roster.front(count)
end

-- The positions in the round of the winner and the runner-up.
function auto.pick(pool, round)
  local groups, among = round.groups, round.shares
  local first, first_turn, second, second_turn
  for i = 1, #groups do
    local group = groups[i]
    if group.paused == 0 then
      local turn = among and (ledger.stall(group) - ledger.owed(pool, group)) / among[i] or ledger.turn(group)
      if not second or turn < second_turn or (turn == second_turn and group.rank < groups[second].rank) then
        if not first or turn < first_turn or (turn == first_turn and group.rank < groups[first].rank) then
          first, first_turn, second, second_turn = i, turn, first, first_turn
        else
          second, second_turn = i, turn
        end
      end
    end
  end
  return first, second
end

-- The queue and the share of the i-th group, as this round sees them.
function auto.standing(pool, round, i)
  local group = round.groups[i]
  local share = round.shares and round.shares[i] or group.share
  return ledger.owed(pool, group) + share * round.flow, share / round.total
end

-- The rung, its expected time, and whether it is a probe. Each review of the estimate grants at most one probe.
function auto.rung(_, group)
  local probe = group.probe
  if probe == 0 then return group.rung, group.mean, false end
  group.probe = 0
  return probe, group.probe_mean, true
end

-- The ledger is this policy's only queue.
function auto.settle() end
