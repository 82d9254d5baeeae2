-- What each group has used lately, and its share of what ran while it had work. Both fade with each settled task.
--
-- Where all groups are eligible, their dues are kept as one number: a group's part of `pool.recent_flow` is its pace
-- times that. `pool.ready_flow` is the same for those that are ready with a standing offer.
local recent = {}

local LEAST_SPAN, SPAN_PER_GROUP = 1000, 100 -- tasks in which the accounts fade by a factor of e

-- Makes the accounts one task older.
function recent.age(pool)
  local step = 1 / max(LEAST_SPAN, SPAN_PER_GROUP * (pool.rivals or pool.named or pool.active))
  local fade = exp(-step)
  pool.age, pool.recent_flow, pool.ready_flow = pool.age + step, pool.recent_flow * fade, pool.ready_flow * fade
end

-- Call this before reading or changing a group's accounts.
function recent.fade(pool, group)
  if group.age == pool.age then return end
  local factor = exp(group.age - pool.age)
  group.age, group.recent_tasks, group.recent_due = pool.age, group.recent_tasks * factor, group.recent_due * factor
  group.recent_time, group.recent_overrun = group.recent_time * factor, group.recent_overrun * factor
end

function recent.use(pool, group, tasks, cost, overrun)
  recent.fade(pool, group)
  group.recent_tasks, group.recent_overrun = group.recent_tasks + tasks, group.recent_overrun + overrun
  group.recent_time = max(0, group.recent_time + cost + overrun)
end

function recent.owe(pool, group, cost)
  recent.fade(pool, group)
  group.recent_due = group.recent_due + cost
end

-- A group with nothing left waiting has had all that it asked for, so it is due no more than that.
function recent.satisfy(pool, group)
  recent.fade(pool, group)
  local flow = pool.recent_flow + (group.stands == READY and pool.ready_flow or 0)
  group.recent_due = min(group.recent_due, group.recent_time - group.pace * flow)
end

function recent.owe_all(pool, cost)
  if pool.total_pace > 0 then pool.recent_flow = pool.recent_flow + cost / pool.total_pace end
end

function recent.owe_ready(pool, cost)
  if pool.ready_pace > 0 then pool.ready_flow = pool.ready_flow + cost / pool.ready_pace end
end

-- What a decision for the group has lately taken from those who wait, be it overrun, resized or cancelled.
function recent.mean_cost(pool, group)
  return group.recent_tasks > 0 and group.recent_time / group.recent_tasks or pool.usual_cost or 0
end
