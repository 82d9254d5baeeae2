-- What the simulator can run. Follows the service's policy source in one chunk.
--
-- A scheduler has `assign()`, which returns a group's number, a deadline and a ticket. It may have
-- `report(ticket, duration, reward)`, and `observe(group, duration, reward)` for full feedback.
local schedulers = {}

-- Groups are named by their numbers, so that the order of the list never depends on how Lua hashes names.
local function memory_roster(fields)
  local roster, by_name, list = {}, {}, {}
  function roster.get(name) return by_name[name] end
  function roster.all() return list end
  function roster.front() return list end
  function roster.sums(group) return group.sums end
  function roster.save() end
  function roster.add(name, sums)
    local group = { name = name, number = tonumber(name), sums = sums }
    for _, field in ipairs(fields) do group[field] = 0 end
    by_name[name], list[group.number] = group, group
    return group
  end
  return roster
end

function schedulers.service(spec)
  local pool, roster, scheduler = setup.new_pool(spec.rules), memory_roster(spec.fields), {}
  setup.configure(pool, roster, spec.rules, spec.groups)
  function scheduler.assign()
    local decision = tasks.assign(pool, roster, 1)[1]
    return roster.get(decision.group).number, decision.deadline, decision
  end
  function scheduler.report(decision, duration, reward)
    tasks.report(pool, roster, decision, "completed", duration, reward)
  end
  function scheduler.observe(number, duration, reward)
    local group = roster.all()[number]
    tasks.learn(pool, roster, group, "completed", duration, reward, 1)
    tasks.review(pool, roster, group)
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
