-- What a learner keeps for the estimator: rows with a number for each bucket.
--
--   entered  the tasks that entered the bucket while watched
--   ended    those that ended in it
--   time     the seconds spent in it
--   cost     the same, times each task's size
--   reward   the reward earned in it
--   pending  the tasks in flight that have it as their deadline
--   stamps   the pool's clock at their start, summed
--   paid     the tasks that earned a reward in it
--
-- `spans` are sums that cover several buckets at once, carried over from earlier deadlines. payoff.lua,
-- change_detector.lua and history.lua explain the single numbers of NOTES, the `suspects` and the `former` sums;
-- censoring.lua explains `censored`.
local buckets = require("policy.deadlines.buckets")

local min, max = math.min, math.max

local life_table = {
  ROWS = { "entered", "ended", "time", "cost", "reward", "pending", "stamps", "paid" },
  NOTES = {
    "fitted", "sum_x", "sum_y", "sum_xx", "sum_xy", "sum_yy", "ranked", "offsets", "last_met",
    "as_before", "stopped_most", "slower", "faster", "fails_more", "fails_less", "pays_more", "pays_less",
    "passed_runs",
  },
}

-- Only the NOTES. They are spelt out to make room for the rows too, as a table that grows is built anew.
function life_table.blank()
  return {
    fitted = 0, sum_x = 0, sum_y = 0, sum_xx = 0, sum_xy = 0, sum_yy = 0, ranked = 0, offsets = 0, last_met = 0,
    as_before = 0, stopped_most = 0, slower = 0, faster = 0, fails_more = 0, fails_less = 0, pays_more = 0,
    pays_less = 0, passed_runs = 0,
  }
end

function life_table.empty(bucket_count)
  local sums = life_table.blank()
  sums.spans = {}
  local zeros = {}
  for l = 1, bucket_count do zeros[l] = 0 end
  for _, name in ipairs(life_table.ROWS) do sums[name] = { unpack(zeros) } end
  return sums
end

-- For sums that know how many tasks paid, but not in which buckets.
function life_table.spread_paid(sums, successes)
  local ended = 0
  for l, reward in ipairs(sums.reward) do ended = ended + (reward > 0 and sums.ended[l] or 0) end
  for l, reward in ipairs(sums.reward) do
    sums.paid[l] = reward > 0 and ended > 0 and sums.ended[l] * min(1, successes / ended) or 0
  end
end

-- The learner's sums, with the starts that were noted on it moved into them.
function life_table.of(pool, repository, learner)
  local sums = learner.sums or repository:sums(learner) or life_table.empty(#buckets.deadlines(pool.rules))
  local bucket = learner.started_bucket
  if bucket then
    sums.pending[bucket] = sums.pending[bucket] + learner.started
    sums.stamps[bucket] = sums.stamps[bucket] + learner.started_stamps
    learner.started_bucket, learner.started, learner.started_stamps = nil, 0, 0
  end
  learner.sums = sums
  return sums
end

-- Noted on the learner, so that a decision need not read the sums.
function life_table.start(pool, repository, learner, decision)
  learner.in_flight, learner.size_in_flight = learner.in_flight + 1, learner.size_in_flight + decision.size
  if decision.outlasted then return end -- it says nothing about the buckets that it is passing again
  if learner.started_bucket and learner.started_bucket ~= decision.bucket then
    life_table.of(pool, repository, learner)
  end
  learner.started_bucket, learner.started = decision.bucket, learner.started + 1
  learner.started_stamps = learner.started_stamps + pool.clock
end

function life_table.finish(pool, repository, learner, decision)
  learner.in_flight = learner.in_flight - 1
  learner.size_in_flight = learner.in_flight > 0 and max(0, learner.size_in_flight - decision.size) or 0
  if decision.outlasted or decision.deadline_changes ~= pool.deadline_changes then return end
  local sums, bucket = life_table.of(pool, repository, learner), decision.bucket
  sums.pending[bucket] = sums.pending[bucket] - 1
  sums.stamps[bucket] = sums.pending[bucket] > 0 and sums.stamps[bucket] - decision.stamp or 0
end

return life_table
