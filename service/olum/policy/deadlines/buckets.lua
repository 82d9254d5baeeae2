-- The intervals of duration that a pool learns about. Each bucket ends at a deadline. Where nothing stops a task, one
-- more bucket has no end, and in a pool that only shares that is the only one.
local buckets = {}

local ENDLESS = { math.huge }

function buckets.charges_overrun(rules)
  return rules.overrun == "charge" or not rules.deadlines
end

-- Where each bucket ends.
function buckets.deadlines(rules)
  if not rules.deadlines then return ENDLESS end
  if rules.overrun ~= "charge" then return rules.deadlines end
  local deadlines = { unpack(rules.deadlines) }
  deadlines[#deadlines + 1] = math.huge
  return deadlines
end

-- The last bucket that a decision can give.
function buckets.longest(rules)
  return rules.deadlines and #rules.deadlines or 1
end

-- The paper's estimator is a plain mean of all that a group has done. Only `auto` goes beyond it.
function buckets.adapts(rules)
  return rules.policy == "auto"
end

-- Only a pool that learns from tasks which it cut off itself has anything to try out.
function buckets.explores(rules)
  return rules.policy == "auto" and rules.feedback == "own" and rules.overrun ~= "charge" and rules.deadlines ~= nil
end

-- Whether all groups share their deadlines: see common.lua. Where nothing stops a task, all get the longest anyway.
function buckets.are_common(rules)
  return rules.deadlines_by == "pool" and not buckets.charges_overrun(rules)
end

-- The bucket of a group with no data.
function buckets.first(rules)
  if buckets.are_common(rules) then return buckets.longest(rules) end
  return buckets.explores(rules) and rules.min_on_time == 0 and 1 or buckets.longest(rules)
end

-- How many buckets lie wholly within these seconds.
function buckets.passed(deadlines, seconds)
  local l = 0
  while deadlines[l + 1] and deadlines[l + 1] <= seconds do l = l + 1 end
  return l
end

-- The bucket in which these seconds end, or the last one.
function buckets.holding(deadlines, seconds)
  local l = 1
  while deadlines[l + 1] and deadlines[l] < seconds do l = l + 1 end
  return l
end

return buckets
