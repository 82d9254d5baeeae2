-- What a group keeps for the estimator: rows with a number for each rung.
--
--   entered  the tasks that entered the rung while watched
--   ended    those that ended in it
--   time     the seconds spent in it
--   cost     the same, times each task's size
--   reward   the reward earned in it
--   pending  the tasks in flight that have it as their deadline
--   stamps   the pool's clock at their start, summed
--
-- `spans` are sums that cover several rungs at once, carried over from earlier deadlines.
local tally = { ROWS = { "entered", "ended", "time", "cost", "reward", "pending", "stamps" } }

function tally.empty(rung_count)
  local sums = { spans = {} }
  for _, name in ipairs(tally.ROWS) do
    local row = {}
    for l = 1, rung_count do row[l] = 0 end
    sums[name] = row
  end
  return sums
end

-- The group's sums, with the starts that were noted on the group moved into them.
function tally.of(pool, roster, group)
  local sums, rung = roster.sums(group) or tally.empty(#rungs.ladder(pool.rules)), group.started_rung
  if rung then
    sums.pending[rung], sums.stamps[rung] = sums.pending[rung] + group.started, sums.stamps[rung] + group.started_stamps
    group.started_rung, group.started, group.started_stamps = nil, 0, 0
  end
  group.sums = sums
  return sums
end

-- Noted on the group, so that a decision need not read the sums.
function tally.start(pool, roster, group, rung)
  if group.started_rung and group.started_rung ~= rung then tally.of(pool, roster, group) end
  group.started_rung, group.started, group.started_stamps = rung, group.started + 1, group.started_stamps + pool.clock
end

function tally.finish(pool, roster, group, decision)
  if decision.ladder ~= pool.ladder then return end
  local sums, rung = tally.of(pool, roster, group), decision.rung
  sums.pending[rung] = sums.pending[rung] - 1
  sums.stamps[rung] = sums.pending[rung] > 0 and sums.stamps[rung] - decision.stamp or 0
end
