-- What the simulator can run. Follows the service's policy source in one chunk.
--
-- A scheduler has `assign()`, which returns a group's number, a deadline and a ticket. It may have
-- `report(ticket, duration, reward)`, and `observe(group, duration, reward)` for full feedback.
local schedulers = {}

-- Groups are numbered in the order of `spec.groups`.
function schedulers.service(spec)
  local pool, roster, scheduler = new_pool(), memory_roster(), {}
  setup.configure(pool, roster, spec.rules, spec.groups, {})
  for number, group in ipairs(roster.all()) do group.number = number end
  function scheduler.assign()
    local decision = assign.decide(pool, roster, 1)[1]
    return roster.get(decision.group).number, decision.deadline, decision
  end
  function scheduler.report(decision, duration, reward)
    settle.report(pool, roster, decision, { outcome = "completed", duration = duration, reward = reward })
  end
  function scheduler.observe(number, duration, reward)
    local task = { group = roster.all()[number], outcome = "completed", duration = duration, reward = reward, size = 1 }
    settle.observe(pool, roster, { task })
  end
  return scheduler
end

-- Takes the groups that `more_picks` lists, each with its own fixed deadline.
function schedulers.listed(spec, more_picks)
  local picks, at, scheduler = {}, 0, {}
  function scheduler.assign()
    if at == #picks then picks, at = more_picks(), 0 end
    at = at + 1
    return picks[at], spec.deadlines[picks[at]]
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
  function scheduler.report(account, duration)
    account.time, account.reported = account.time + math.min(duration, spec.timeout), account.reported + 1
  end
  return scheduler
end
