-- The intervals of duration that a pool learns about. Each rung ends at a deadline. Where nothing stops a task, one
-- more rung has no end, and in a pool that only shares that is the only one.
local rungs = {}

function rungs.charges_overrun(rules)
  return rules.overrun == "charge" or not rules.deadlines
end

-- Where each rung ends.
function rungs.ladder(rules)
  if not rungs.charges_overrun(rules) then return rules.deadlines end
  local ladder = { unpack(rules.deadlines or {}) }
  ladder[#ladder + 1] = math.huge
  return ladder
end

-- The last rung that a decision can give.
function rungs.longest(rules)
  return rules.deadlines and #rules.deadlines or 1
end

-- Only a pool that learns from tasks which it cut off itself has anything to try out.
function rungs.explores(rules)
  return rules.policy == "auto" and rules.feedback == "own" and not rungs.charges_overrun(rules)
end

-- The rung of a group with no data.
function rungs.first(rules)
  return rungs.explores(rules) and rules.min_on_time == 0 and 1 or rungs.longest(rules)
end

-- How many rungs lie wholly within these seconds.
function rungs.passed(ladder, seconds)
  local l = 0
  while ladder[l + 1] and ladder[l + 1] <= seconds do l = l + 1 end
  return l
end

-- The rung in which these seconds end, or the last one.
function rungs.holding(ladder, seconds)
  local l = 1
  while ladder[l + 1] and ladder[l] < seconds do l = l + 1 end
  return l
end
