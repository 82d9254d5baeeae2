-- Holds a common deadline to the floors of the slowest group. A common learner lists the greatest `needs`, each as a
-- group's `serial`, the kind of that group's learner, and the least bucket that will do for it. No name is kept.
local buckets = require("policy.deadlines.buckets")
local plan = require("policy.deadlines.plan")
local circuit_breaker = require("policy.scheduler.circuit_breaker")

local min, max = math.min, math.max

local needs = {}

local SERIAL, KIND, BUCKET = 1, 2, 3
local MOST_LISTED = 16 -- a group that is left off says again what it needs with its next task
local EXCUSED = 1 + 1e-9 -- late tasks of a group; or any newcomer whose first task hangs would set everyone's deadline

-- The least bucket for one of the group's learners, whose sums must be open.
function needs.of(rules, group, learner, clock, scratch)
  local longest = buckets.longest(rules)
  if circuit_breaker.is_doubted(group) and not group.held_back then return longest end
  if rules.min_on_time == 0 then return 1 end
  local curve, is_measured = plan.curve(rules, learner, learner.sums, clock, scratch), false
  for l = 1, longest do
    if curve.alive[l] then
      is_measured = true
      -- Few tasks reach the later buckets, so the excuse is a part of all of them.
      local tasks = max(curve.samples[l], learner.sums.entered[1])
      if (curve.alive[l] - (1 - rules.min_on_time)) * tasks <= EXCUSED then
        return min(longest, l + circuit_breaker.extra_buckets(learner))
      end
    end
  end
  return is_measured and longest or 1
end

function needs.most(common_learner)
  return common_learner.needs and common_learner.needs[1][BUCKET]
end

-- Takes off the group's need for this kind, or with no kind all of its needs. Returns whether there was any.
function needs.withdraw(common_learner, group, kind)
  local listed, found = common_learner.needs or {}, false
  for i = #listed, 1, -1 do
    if listed[i][SERIAL] == group.serial and (not kind or listed[i][KIND] == kind) then
      table.remove(listed, i)
      found = true
    end
  end
  common_learner.needs = listed[1] and listed or nil
  return found
end

function needs.note(pool, common_learner, group, kind, bucket)
  needs.withdraw(common_learner, group, kind)
  if bucket == 1 then return end
  if not group.serial then
    pool.last_serial = (pool.last_serial or 0) + 1
    group.serial = pool.last_serial
  end
  local listed, at = common_learner.needs or {}, 1
  while listed[at] and listed[at][BUCKET] > bucket do at = at + 1 end
  table.insert(listed, at, { group.serial, kind, bucket })
  listed[MOST_LISTED + 1], common_learner.needs = nil, listed
end

return needs
