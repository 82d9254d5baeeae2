-- Teaches a group's estimator, and keeps its cached estimate up to date.
local learning = {}

function learning.faded_sums(pool, roster, group)
  local sums = tally.of(pool, roster, group)
  if group.decay < pool.decay then
    local factor = 2 ^ (group.decay - pool.decay)
    estimator.decay(sums, factor)
    group.successes, group.decay = group.successes * factor, pool.decay
  end
  return sums
end

function learning.review(pool, roster, group)
  deadlines.review(pool.rules, group, learning.faded_sums(pool, roster, group), pool.clock)
  roster.save(group)
end

-- A task has an outcome, duration, reward and size. `learning.review` must follow before the group's next decision.
function learning.learn(pool, roster, group, task, weight)
  if task.outcome == "cancelled" then return end
  local ladder = rungs.ladder(pool.rules)
  estimator.add(learning.faded_sums(pool, roster, group), ladder, task, weight)
  if task.reward > 0 and task.duration <= ladder[rungs.longest(pool.rules)] then
    group.successes = group.successes + weight
  end
  pool.lessons = pool.lessons + 1
end
