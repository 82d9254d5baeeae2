-- What each member has used lately, and what it was due. Both fade with each settled task.
local exp = math.exp

local recent = {}

local LEAST_SPAN, SPAN_PER_GROUP = 1000, 100 -- tasks in which the accounts fade by a factor of e

local function span(pool)
  local tasks = SPAN_PER_GROUP * pool.rivals
  return tasks > LEAST_SPAN and tasks or LEAST_SPAN
end

-- Makes the accounts one task older.
function recent.age(pool)
  pool.age = pool.age + 1 / span(pool)
end

-- About what is left of a settled task, going by the decisions since its own.
function recent.part_left(pool, decision)
  return exp((decision.number - pool.decisions) / span(pool))
end

-- Call this before reading or changing a member's accounts.
function recent.fade(pool, member)
  if member.age == pool.age then return end
  local factor = exp(member.age - pool.age)
  member.age, member.recent_tasks = pool.age, member.recent_tasks * factor
  member.recent_time, member.recent_overrun = member.recent_time * factor, member.recent_overrun * factor
  member.recent_due = member.recent_due * factor
end

function recent.use(pool, member, tasks, cost, overrun)
  recent.fade(pool, member)
  member.recent_tasks, member.recent_overrun = member.recent_tasks + tasks, member.recent_overrun + overrun
  local time = member.recent_time + cost + overrun
  member.recent_time = time > 0 and time or 0
end

return recent
