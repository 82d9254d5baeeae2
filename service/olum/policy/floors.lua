-- Holds recent tasks to `min_on_time` and `min_success`. Each keeps a debt: the misses beyond those that the floor
-- allows, in standard deviations of one task. Tasks that meet it pay the debt off, and never build up credit.
local floors = {}

local DEBT_PER_RUNG = 10 -- 3 late tasks too many under a floor of 0.9; a needless longer deadline costs little
local MOST_EXTRA_RUNGS = 3 -- a change that needs more is plain enough for watch.lua
local HELD = 16 -- 16 failures too many under a floor of 0.5, and 5 under 0.9; luck alone seldom gets there
local RECOVERED = 10 -- far enough below that, so that one lucky trial does not end a hold
local LEAST_VARIANCE = 0.01 -- a floor of 1 allows for no luck, but a debt must stay finite, and must be repayable

local function debt_after(debt, floor, met, weight, most)
  local step = (met and min(floor - 1, -LEAST_VARIANCE) or floor) / sqrt(max(LEAST_VARIANCE, floor * (1 - floor)))
  return max(0, min(most, debt + weight * step))
end

function floors.note_on_time(rules, learner, met, weight)
  if rules.min_on_time == 0 then return end
  local most = (MOST_EXTRA_RUNGS + 0.5) * DEBT_PER_RUNG
  learner.late_debt = debt_after(learner.late_debt, rules.min_on_time, met, weight, most)
end

-- How far above its best deadline a learner must go until its debt is paid.
function floors.extra_rungs(learner)
  return math.floor(learner.late_debt / DEBT_PER_RUNG)
end

-- Sets or clears `group.held_back`.
function floors.note_success(rules, group, succeeded, weight)
  if (rules.min_success or 0) == 0 then return end
  group.failure_debt = debt_after(group.failure_debt, rules.min_success, succeeded, weight, HELD)
  group.held_back = group.failure_debt >= HELD or (group.held_back and group.failure_debt > RECOVERED)
end
