-- What a learner keeps for the estimator: rows with a number for each rung.
--
--   entered  the tasks that entered the rung while watched
--   ended    those that ended in it
--   time     the seconds spent in it
--   cost     the same, times each task's size
--   reward   the reward earned in it
--   pending  the tasks in flight that have it as their deadline
--   stamps   the pool's clock at their start, summed
--   paid     the tasks that earned a reward in it
--
-- `spans` are sums that cover several rungs at once, carried over from earlier deadlines. payoff.lua and watch.lua
-- explain the single numbers of NOTES, and the `suspects`; cuts.lua explains the `cuts`.
local tally = {
  ROWS = { "entered", "ended", "time", "cost", "reward", "pending", "stamps", "paid" },
  NOTES = {
    "fitted", "sum_x", "sum_y", "sum_xx", "sum_xy", "sum_yy", "ranked", "offsets", "last_met",
    "stopped_more", "stopped_most", "slower", "faster", "fails_more", "fails_less", "pays_more", "pays_less",
  },
}

-- Only the NOTES. They are spelt out to make room for the rows too, as a table that grows is built anew.
function tally.blank()
  return {
    fitted = 0, sum_x = 0, sum_y = 0, sum_xx = 0, sum_xy = 0, sum_yy = 0, ranked = 0, offsets = 0, last_met = 0,
    stopped_more = 0, stopped_most = 0, slower = 0, faster = 0, fails_more = 0, fails_less = 0, pays_more = 0,
    pays_less = 0,
  }
end

function tally.empty(rung_count)
  local sums = tally.blank()
  sums.spans = {}
  for _, name in ipairs(tally.ROWS) do
    local row = {}
    for l = 1, rung_count do row[l] = 0 end
    sums[name] = row
  end
  return sums
end

-- For sums that know how many tasks paid, but not in which rungs.
function tally.spread_paid(sums, successes)
  local ended = 0
  for l, reward in ipairs(sums.reward) do ended = ended + (reward > 0 and sums.ended[l] or 0) end
  for l, reward in ipairs(sums.reward) do
    sums.paid[l] = reward > 0 and ended > 0 and sums.ended[l] * min(1, successes / ended) or 0
  end
end

-- The learner's sums, with the starts that were noted on it moved into them.
function tally.of(pool, roster, learner)
  local sums, rung = roster.sums(learner) or tally.empty(#rungs.ladder(pool.rules)), learner.started_rung
  if rung then
    sums.pending[rung] = sums.pending[rung] + learner.started
    sums.stamps[rung] = sums.stamps[rung] + learner.started_stamps
    learner.started_rung, learner.started, learner.started_stamps = nil, 0, 0
  end
  learner.sums = sums
  return sums
end

-- Noted on the learner, so that a decision need not read the sums.
function tally.start(pool, roster, learner, decision)
  learner.in_flight, learner.size_in_flight = learner.in_flight + 1, learner.size_in_flight + decision.size
  if decision.outlasted then return end -- it says nothing about the rungs that it is passing again
  if learner.started_rung and learner.started_rung ~= decision.rung then tally.of(pool, roster, learner) end
  learner.started_rung, learner.started = decision.rung, learner.started + 1
  learner.started_stamps = learner.started_stamps + pool.clock
end

function tally.finish(pool, roster, learner, decision)
  learner.in_flight = learner.in_flight - 1
  learner.size_in_flight = learner.in_flight > 0 and max(0, learner.size_in_flight - decision.size) or 0
  if decision.outlasted or decision.ladder ~= pool.ladder then return end
  local sums, rung = tally.of(pool, roster, learner), decision.rung
  sums.pending[rung] = sums.pending[rung] - 1
  sums.stamps[rung] = sums.pending[rung] > 0 and sums.stamps[rung] - decision.stamp or 0
end
