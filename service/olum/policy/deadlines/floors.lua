-- Holds recent tasks to `min_on_time` and `min_success`. Each keeps a debt: the misses beyond those that the floor
-- allows, in standard deviations of one task. Tasks that meet it pay the debt off, and never build up credit.
local min, max, sqrt = math.min, math.max, math.sqrt

local floors = {}

local DEBT_PER_BUCKET = 10 -- 3 late tasks too many under a floor of 0.9; a needless longer deadline costs little
local MOST_EXTRA_BUCKETS = 3 -- a change that needs more is plain enough for change_detector.lua
local HELD = 16 -- 16 failures too many under a floor of 0.5, and 5 under 0.9; luck alone seldom gets there
local DOUBTED = 10 -- far enough below that, so that one lucky trial does not end a hold
local HIGHEST_FLOOR, LEAST_DEVIATION = 0.995, 0.2 -- under any floor, a debt can be repaid and two misses may be luck

local function debt_after(debt, floor, met, weight, most)
  local step = (min(floor, HIGHEST_FLOOR) - (met and 1 or 0)) / max(LEAST_DEVIATION, sqrt(floor * (1 - floor)))
  return max(0, min(most, debt + weight * step))
end

function floors.note_on_time(rules, learner, met, weight)
  if rules.min_on_time == 0 then return end
  local most = (MOST_EXTRA_BUCKETS + 0.5) * DEBT_PER_BUCKET
  learner.late_debt = debt_after(learner.late_debt, rules.min_on_time, met, weight, most)
end

-- How far above its best deadline a learner must go until its debt is paid.
function floors.extra_buckets(learner)
  return math.floor(learner.late_debt / DEBT_PER_BUCKET)
end

-- A task that the pool chose to stop early can bring a group into doubt, but not get it held back.
function floors.note_success(rules, group, succeeded, stopped_early, weight)
  local most = stopped_early and max(DOUBTED, group.failure_debt) or HELD
  group.failure_debt = debt_after(group.failure_debt, rules.min_success, succeeded, weight, most)
end

-- Such a group gets the longest deadline, which tells whether its tasks fail or only need more time.
function floors.is_doubted(group)
  return group.failure_debt >= DOUBTED
end

function floors.holds_back(group)
  return group.failure_debt >= HELD or (group.held_back and floors.is_doubted(group))
end

return floors
