-- What the simulator can run.
--
-- A scheduler has `assign(upcoming)`, which returns a group's number, a deadline and a ticket; `upcoming[k].peek()`
-- gives the size and kind of group k's next task. It may have `report(ticket, duration, reward, size)`, and
-- `observe(group, task)` for full feedback.
local memory = require("lab.repository")
local configure = require("policy.configure")
local decide = require("policy.decide")
local records = require("policy.records")
local report = require("policy.report")
local standing = require("policy.scheduler.standing")

local schedulers = {}

-- Groups are numbered in the order of `spec.groups`.
function schedulers.service(spec)
  local pool, repository, scheduler = records.new_pool(), memory.open(), {}
  configure.pool(pool, repository, spec.rules, spec.groups, {}, spec.parents)
  local groups, numbers = {}, {}
  for number, group in ipairs(spec.groups) do
    groups[number], numbers[group.name] = repository:get(group.name), number
  end
  local function kind_of(kind) return spec.offers and kind ~= "" and kind or nil end
  local function eligible(upcoming)
    if spec.source == "all" then return nil end
    local offers = {}
    for number, group in ipairs(groups) do
      local size, kind = upcoming[number].peek()
      offers[number] = { name = group.name, size = spec.offers and size or nil, kind = kind_of(kind) }
      if spec.source == "standing" then standing.put(pool, repository, group, offers[number]) end
    end
    return spec.source == "named" and offers or "standing"
  end
  function scheduler.assign(upcoming)
    local decision = decide.tasks(pool, repository, 1, eligible(upcoming))[1]
    return numbers[decision.group], decision.deadline, decision
  end
  function scheduler.report(decision, duration, reward, size)
    local told = { outcome = "completed", duration = duration, reward = reward, size = spec.offers and size or nil }
    report.settle(pool, repository, decision, told)
  end
  function scheduler.observe(number, task)
    local seen = { group = groups[number], outcome = "completed", duration = task.duration, reward = task.reward }
    seen.size, seen.kind = spec.offers and task.size or 1, kind_of(task.kind)
    report.observe(pool, repository, { seen })
  end
  return scheduler
end

-- Takes the groups that `more_picks` lists, each with its own fixed deadline, or that of its next task's kind.
function schedulers.listed(spec, more_picks)
  local picks, at, scheduler = {}, 0, {}
  function scheduler.assign(upcoming)
    if at == #picks then picks, at = more_picks(), 0 end
    at = at + 1
    local k = picks[at]
    local _, kind = upcoming[k].peek()
    return k, kind and spec.by_kind and spec.by_kind[k][kind] or spec.deadlines[k]
  end
  return scheduler
end

-- The group that has used the least time. Until it is reported, a task counts as its group's mean so far.
function schedulers.equal_time(spec)
  local accounts, scheduler = {}, {}
  for k = 1, spec.groups do accounts[k] = { time = 0, started = 0, reported = 0 } end
  function scheduler.assign()
    local first, least = 1, math.huge
    for k, account in ipairs(accounts) do
      local used = account.started * (account.reported > 0 and account.time / account.reported or spec.timeout)
      if used < least then first, least = k, used end
    end
    accounts[first].started = accounts[first].started + 1
    return first, spec.timeout, accounts[first]
  end
  function scheduler.report(account, duration, _, size)
    account.time, account.reported = account.time + size * math.min(duration, spec.timeout), account.reported + 1
  end
  return scheduler
end

return schedulers
