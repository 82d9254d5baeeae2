-- A machine of fixed capacity in simulated time. Each group's jobs start in their order.
-- Jobs are numbered in the order of arrival, and `jobs` has a column for each thing that is known of them.
local orders = require("lab.replay.orders")

local min, max = math.min, math.max

local PROGRESS_STEP = 4096
local LEAST_STEP = 1e-15 -- of the time, so that the clock moves however late it is

local function sooner(a, b)
  return a.ends < b.ends or (a.ends == b.ends and a.number < b.number)
end

local function heap_push(heap, attempt)
  local at = #heap + 1
  while at > 1 and sooner(attempt, heap[math.floor(at / 2)]) do
    heap[at], at = heap[math.floor(at / 2)], math.floor(at / 2)
  end
  heap[at] = attempt
end

local function heap_pop(heap)
  local top, last, at = heap[1], table.remove(heap), 1
  while heap[2 * at] do
    local child = heap[2 * at + 1] and sooner(heap[2 * at + 1], heap[2 * at]) and 2 * at + 1 or 2 * at
    if not sooner(heap[child], last) then break end
    heap[at], at = heap[child], child
  end
  if top ~= last then heap[at] = last end
  return top
end

-- The groups' queues. `waiting` lists those that have jobs, in order of group.
local function new_backlog(jobs)
  local backlog, waiting, of_group, behind, formed = {}, {}, {}, {}, 0
  backlog.waiting = waiting

  local function place(group)
    local low, high = 1, #waiting + 1
    while low < high do
      local middle = math.floor((low + high) / 2)
      if waiting[middle].group < group then low = middle + 1 else high = middle end
    end
    return low
  end

  function backlog.add(job, at_front)
    local group = jobs.group[job]
    local queue = of_group[group]
    if not queue then
      formed = formed + 1
      of_group[group] = { group = group, head = job, tail = job, length = 1, formed = formed }
      table.insert(waiting, place(group), of_group[group])
    elseif at_front then
      behind[job], queue.head, queue.length = queue.head, job, queue.length + 1
    else
      behind[queue.tail], queue.tail, queue.length = job, job, queue.length + 1
    end
  end

  function backlog.take(queue)
    local job = queue.head
    queue.head, queue.length, behind[job] = behind[job], queue.length - 1, nil
    if queue.length == 0 then of_group[table.remove(waiting, place(queue.group)).group] = nil end
    return job
  end

  return backlog
end

-- When a job of this size will fit, and how much will be free beside it then.
local function reservation(running, free, size, jobs)
  local heap, at = {}, 0
  for i = 1, #running do heap[i] = running[i] end
  while heap[1] and (free < size or heap[1].ends == at) do
    local attempt = heap_pop(heap)
    free, at = free + jobs.size[attempt.job], attempt.ends
  end
  return at, free - size
end

-- Returns, for each job, its last start, its stops, the seconds that those lost and 1 if it finished; the span; and how
-- many jobs were oversize. If the settings are refused, or rate limits hold a job until past `spec.horizon`, it returns
-- only nil, the cause and what that is about.
return function(spec, jobs, advance)
  jobs.outlasted = {}
  local order, cause, about = orders[spec.policy](spec, jobs)
  if not order then return nil, cause, about end
  local count, starts, stops, lost, finished = #jobs.submit, {}, {}, {}, {}
  for job = 1, count do starts[job], stops[job], lost[job], finished[job] = 0 / 0, 0, 0, 0 end
  local backlog, running, longest = new_backlog(jobs), {}, spec.rules.deadlines and max(unpack(spec.rules.deadlines))
  local now, free, arrived, attempts, begun, last_end = 0, spec.capacity, 0, 0, 0, 0
  local chosen, reserved_at, spare -- the attempt that waits for room, and its reservation
  local wakes_at, oversize = nil, 0 -- when a rate limit allows more, and the jobs that were refused

  local function choose(queues)
    local queue, seconds, ticket = order.choose(now, queues)
    if not queue then
      wakes_at = seconds and now + max(seconds, now * LEAST_STEP)
      return nil
    end
    local job = backlog.take(queue)
    return { job = job, ticket = ticket, seconds = min(jobs.duration[job], seconds), ends = 0, number = 0 }
  end

  local function start(attempt)
    local job = attempt.job
    attempts, free, starts[job] = attempts + 1, free - jobs.size[job], now
    attempt.ends, attempt.number = now + attempt.seconds, attempts
    order.started(now, job)
    heap_push(running, attempt)
    if stops[job] > 0 then return end
    begun = begun + 1
    if begun % PROGRESS_STEP == 0 then advance(PROGRESS_STEP) end
  end

  local function finish(attempt)
    local job, seconds = attempt.job, attempt.seconds
    local is_whole = seconds == jobs.duration[job]
    free, last_end = running[1] and free + jobs.size[job] or spec.capacity, now -- fractions must not drift
    order.ended(now, job, attempt.ticket, seconds, is_whole)
    jobs.outlasted[job] = nil
    if is_whole then
      finished[job] = 1
      return
    end
    stops[job], lost[job] = stops[job] + 1, lost[job] + seconds
    if spec.retry and seconds < longest then
      jobs.outlasted[job] = seconds
      backlog.add(job, true)
    end
  end

  -- Starts one job that fits now, and either ends before the chosen one can start or fits beside it.
  local function backfill()
    local fitting = {}
    for _, queue in ipairs(backlog.waiting) do
      local size = jobs.size[queue.head]
      if size <= free then
        if not reserved_at then reserved_at, spare = reservation(running, free, jobs.size[chosen.job], jobs) end
        if size <= spare or now + jobs.duration[queue.head] <= reserved_at then fitting[#fitting + 1] = queue end
      end
    end
    local attempt = fitting[1] and choose(fitting)
    if not attempt then return false end
    start(attempt)
    if attempt.ends > reserved_at then spare = spare - jobs.size[attempt.job] end
    return true
  end

  while arrived < count or running[1] or wakes_at do
    now = min(jobs.submit[arrived + 1] or math.huge, running[1] and running[1].ends or math.huge, wakes_at or math.huge)
    if now == wakes_at and now > spec.horizon then return nil, "past_horizon" end
    wakes_at = nil
    while running[1] and running[1].ends <= now do finish(heap_pop(running)) end
    while arrived < count and jobs.submit[arrived + 1] <= now do
      arrived = arrived + 1
      if order.refuses and order.refuses(now, arrived) then oversize = oversize + 1 else backlog.add(arrived) end
    end
    while chosen or (backlog.waiting[1] and free > 0) do
      chosen = chosen or choose(backlog.waiting)
      if not chosen then break end
      if jobs.size[chosen.job] <= free then
        start(chosen)
        chosen, reserved_at = nil, nil
      elseif not (spec.backfill and backfill()) then
        break
      end
    end
  end
  advance(count - begun + begun % PROGRESS_STEP)
  return starts, stops, lost, finished, last_end, oversize
end
