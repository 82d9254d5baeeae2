-- What the simulator can run. Follows the service's policy source in one chunk.
--
-- A scheduler has `assign(upcoming)`, which returns a group's number, a deadline and a ticket; `upcoming[k].peek()`
-- gives the size and kind of group k's next task. It may have `report(ticket, duration, reward, size)`, and
-- `observe(group, task)` for full feedback.
local schedulers = {}

-- Groups are numbered in the order of `spec.groups`.
function schedulers.service(spec)
  local pool, roster, scheduler = new_pool(), memory_roster(), {}
  setup.configure(pool, roster, spec.rules, spec.groups, {}, spec.parents)
  local groups, numbers = {}, {}
  for number, group in ipairs(spec.groups) do groups[number], numbers[group.name] = roster.get(group.name), number end
  local function named(kind) return kind ~= "" and kind or nil end
  local function offers(upcoming)
    local asked = {}
    for number, group in ipairs(groups) do
      local size, kind = upcoming[number].peek()
      asked[number] = { name = group.name, size = size, kind = named(kind) }
    end
    return asked
  end
  function scheduler.assign(upcoming)
    local decision = assign.decide(pool, roster, 1, spec.offers and offers(upcoming) or nil)[1]
    return numbers[decision.group], decision.deadline, decision
  end
  function scheduler.report(decision, duration, reward)
    settle.report(pool, roster, decision, { outcome = "completed", duration = duration, reward = reward })
  end
  function scheduler.observe(number, task)
    local seen = { group = groups[number], outcome = "completed", duration = task.duration, reward = task.reward }
    seen.size, seen.kind = spec.offers and task.size or 1, spec.offers and named(task.kind) or nil
    settle.observe(pool, roster, { seen })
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
