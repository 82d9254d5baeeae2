-- The rate limits of a `holder`, which is a member or the pool. Each allows so many `tasks`, or so much `cost`, `per`
-- some seconds, as a token bucket; or per calendar period. With its settings, a limit has:
--
--   used, at   what is used of it, and when that was so
--   since      when nothing was last used of it. What started before that has nothing to get back
--   ends       of a calendar period, by the wall clock
local calendar = require("policy.admission.calendar")
local tree = require("policy.tree")

local min, max = math.min, math.max

local rates = {}

local ROUNDING = 1e-12 -- of a limit
local MOMENT = 1e-6 -- seconds, which a Unix time can still tell
local NONE = {}

-- The holder's limits as of now.
function rates.of(repository, holder)
  if not holder.has_rate_limits then return NONE end
  local limits, now = holder.rate_limits or repository:rate_limits(holder), repository:now()
  for _, limit in ipairs(limits) do
    if type(limit.per) == "number" then
      limit.used = max(0, limit.used - max(0, now - limit.at) * (limit.tasks or limit.cost) / limit.per)
    elseif repository:wall_time() >= (limit.ends or 0) then
      limit.used, limit.ends = 0, calendar.end_of(limit.per, repository:wall_time())
    end
    limit.at, limit.since = max(now, limit.at), limit.used == 0 and now or limit.since
  end
  holder.rate_limits = limits
  return limits
end

-- A task that costs more than a whole limit may start when nothing is used of that.
local function part_of(limit, cost)
  return limit.tasks and 1 or min(cost, limit.cost)
end

local function seconds_short(repository, limit, part)
  local whole = limit.tasks or limit.cost
  if limit.used + part <= whole * (1 + ROUNDING) and limit.used < whole then return 0 end
  if limit.ends then return MOMENT + limit.ends - repository:wall_time() end
  return MOMENT + max(0, limit.used + part - whole) * limit.per / whole
end

-- When the holder's limits, or `only_periods` of them, let a task of this cost start; nil if they do now.
function rates.resumes_at(repository, holder, cost, only_periods)
  local seconds = 0
  for _, limit in ipairs(rates.of(repository, holder)) do
    if limit.ends or not only_periods then
      seconds = max(seconds, seconds_short(repository, limit, part_of(limit, cost)))
    end
  end
  return seconds > 0 and repository:now() + seconds or nil
end

function rates.allow_both(repository, holder, cost, other_cost)
  for _, limit in ipairs(rates.of(repository, holder)) do
    if seconds_short(repository, limit, part_of(limit, cost) + part_of(limit, other_cost)) > 0 then return false end
  end
  return true
end

function rates.is_above_any(repository, holder, cost)
  for _, limit in ipairs(rates.of(repository, holder)) do
    if limit.cost and cost > limit.cost * (1 + ROUNDING) then return true end
  end
  return false
end

function rates.are_unused(repository, holder)
  for _, limit in ipairs(rates.of(repository, holder)) do
    if limit.used > 0 then return false end
  end
  return true
end

local function use(repository, holder, tasks, cost, started_at)
  for _, limit in ipairs(rates.of(repository, holder)) do
    if limit.tasks or cost > 0 or started_at >= limit.since then
      limit.used = max(0, limit.used + (limit.tasks and tasks or cost))
    end
  end
end

-- Counts against the limits of the pool, the group and its ancestors, which the caller saves. The group is nil if it
-- was removed. To put the cost of a task right, give no `tasks` and the difference.
function rates.use(pool, repository, group, tasks, cost, started_at)
  if pool.has_rate_limits then use(repository, pool, tasks, cost, started_at) end
  if pool.blockers == 0 then return end
  for member in tree.upward(group) do
    if member.has_rate_limits then use(repository, member, tasks, cost, started_at) end
  end
end

function rates.are_as_set(repository, holder, settings)
  local limits = rates.of(repository, holder)
  for i, set in ipairs(settings or NONE) do
    local limit = limits[i] or NONE
    if limit.tasks ~= set.tasks or limit.cost ~= set.cost or limit.per ~= set.per then return false end
  end
  return #limits == #(settings or NONE)
end

-- A limit keeps what is used of it for as long as its unit and its `per` stay.
function rates.set(repository, holder, settings)
  if not (settings or holder.has_rate_limits) then return end
  local former, limits, now = rates.of(repository, holder), {}, repository:now()
  for i, set in ipairs(settings or NONE) do
    limits[i] = { per = set.per, used = 0, at = now, since = now }
    for _, limit in ipairs(former) do
      if limit.per == set.per and not limit.tasks == not set.tasks then limits[i] = limit end
    end
  end
  for i, set in ipairs(settings or NONE) do limits[i].tasks, limits[i].cost = set.tasks, set.cost end
  holder.has_rate_limits, holder.rate_limits = settings and true, settings and limits or false
end

return rates
