-- One trial: keeps the slots busy in simulated time until the budget or the tasks run out.
local schedulers = require("lab.simulate.schedulers")

-- Group k's tasks, as of a step. `more_tasks` hands over blocks, which may lack sizes and kinds.
local function task_stream(more_tasks, step, k)
  local durations, rewards, sizes, task_kinds, at, stream = {}, {}, {}, {}, 1, {}
  function stream.peek()
    if at > #durations then
      local block = more_tasks(step, k)
      durations, rewards, sizes, task_kinds, at = block[1], block[2], block[3] or {}, block[4] or {}, 1
    end
    return sizes[at] or 1, task_kinds[at]
  end
  function stream.take()
    local size, kind = stream.peek()
    at = at + 1
    return { duration = durations[at - 1], reward = rewards[at - 1], size = size, kind = kind }
  end
  return stream
end

-- Returns a function that takes a task, and delivers the one that it took `delay` calls ago.
local function delayed(delay, deliver)
  local waiting, calls = {}, 0
  return function(task)
    waiting[calls] = task
    local at = calls - delay
    if at >= 0 then
      deliver(waiting[at])
      waiting[at] = nil
    end
    calls = calls + 1
  end
end

-- `running` is sorted with the next task to end last. Of two that end together, the older goes first.
local function enqueue(running, task)
  local at = #running
  while at > 0 and running[at].ends <= task.ends do running[at + 1], at = running[at], at - 1 end
  running[at + 1] = task
end

local function totals(accounts)
  local rows = {}
  for k, a in ipairs(accounts) do rows[k] = { a.tasks, a.on_time, a.time, a.reward, a.worth } end
  return rows
end

-- Returns the groups' totals at each of `run.marks`, which are fractions of the run, and at its end.
-- `specs` has the first scheduler, then those that take over at `run.steps`, if any do.
return function(run, specs, more_tasks, more_picks, watch)
  local step, streams, rates, accounts, scheduler = 0, {}, {}, {}, nil

  -- Tasks that are running end as they were drawn.
  local function take_step(new_rates)
    for k, by_deadline in pairs(new_rates) do streams[k], rates[k] = task_stream(more_tasks, step, k), by_deadline end
    local spec, since = specs[step + 1], step
    if spec then scheduler = schedulers[spec.kind](spec, function() return more_picks(since) end) end
  end

  take_step(run.rates)
  for k = 1, #rates do accounts[k] = { tasks = 0, on_time = 0, time = 0, reward = 0, worth = 0 } end
  local report = delayed(run.report_delay, function(task)
    if scheduler.report then scheduler.report(task.ticket, task.duration, task.reward, task.size) end
  end)
  local observe = delayed(run.observation_delay, function(task)
    for k = 1, #streams do scheduler.observe(k, task.revealed[k]) end
  end)
  local observes = run.full_feedback and scheduler.observe
  local running, history, now, started, used, spent, reserved = {}, {}, 0, 0, 0, 0, 0

  local function start()
    local k, deadline, ticket = scheduler.assign(streams)
    local task = streams[k].take()
    if observes then
      task.revealed = {}
      for j, stream in ipairs(streams) do task.revealed[j] = j == k and task or stream.take() end
    end
    local seconds = math.min(task.duration, deadline)
    task.ticket, task.ends, task.time, task.reserved = ticket, now + seconds, seconds * task.size, deadline * task.size
    enqueue(running, task)
    started, used, reserved = started + 1, used + task.time, reserved + task.reserved
    if watch then watch(k - 1, deadline) end

    -- Counted as it starts, so that the totals along the way do not favour short tasks.
    local account = accounts[k]
    account.tasks, account.time = account.tasks + 1, account.time + task.time
    account.worth = account.worth + task.time * (task.kind and run.kind_rates[k][task.kind] or rates[k])[deadline]
    if task.duration <= deadline then
      account.on_time, account.reward = account.on_time + 1, account.reward + task.reward
    end
  end

  while true do
    while #running < run.slots and started < run.tasks and spent + reserved <= run.budget do
      start()
      local done = run.budget < math.huge and used / run.budget or started / run.tasks
      while #history < #run.marks and done >= run.marks[#history + 1] do history[#history + 1] = totals(accounts) end
      while step < #run.steps and done >= run.steps[step + 1].at do
        step = step + 1
        take_step(run.steps[step].rates)
      end
    end
    local task = table.remove(running)
    if not task then break end
    now, spent, reserved = task.ends, spent + task.time, #running > 0 and reserved - task.reserved or 0
    report(task)
    if observes then observe(task) end
  end
  while #history <= #run.marks do history[#history + 1] = totals(accounts) end
  return history
end
