-- The end of a task under either policy: settled once, by its report or by silence, and corrected by a late report.
local settle = {}

local SILENCE = 0.25 -- of a reported timeout, as a sign of change or failure: the report may only be late
local MOST_HALF_LIVES = 64 -- for one task: nothing is left after as many, and the count must keep its digits

local function land(pool, roster, group, decision, reviews)
  if decision.learners then
    for _, learner in ipairs((grant.learners(roster, group, decision))) do
      learning.note_crowd(pool, learner, learner.in_flight, decision.number)
      tally.finish(pool, roster, learner, decision)
      learning.open(pool, roster, learner, reviews)
    end
  end
  if group then learning.note_crowd(pool, group, group.in_flight, decision.number) end
  flight.land(pool, roster, group, decision)
end

local function learn(pool, roster, group, task, weight, reviews)
  if task.outcome == "cancelled" then return end
  learning.learn(pool, roster, group, task, weight, reviews)
  for _, line in lines.upward(pool, roster, group) do line.lessons = line.lessons + 1 end
end

-- Books `cost`, which is below 0 for a refund, and the charge's reward and overrun into the totals and the queues. It
-- counts as these `tasks` in the recent accounts, and as this `part` of itself.
local function book(pool, roster, group, charge, cost, tasks, part)
  local is_paper = pool.rules.policy == "paper"
  pool.spent, pool.reward = max(0, pool.spent + cost), pool.reward + charge.reward
  pool.overrun = pool.overrun + charge.overrun
  if is_paper then paper.settle(pool, roster, group, cost, charge.reward) end
  for member, line in lines.upward(pool, roster, group) do
    if not is_paper then queues.charge(line, member, cost) end
    member.time, member.reward = max(0, member.time + cost), member.reward + charge.reward
    member.overrun = member.overrun + charge.overrun
    if cost > 0 then member.charged = member.charged + cost else member.refunded = member.refunded - cost end
    recent.use(line, member, tasks, part * cost, part * charge.overrun)
    roster.note_work(member)
  end
end

local function book_task(pool, roster, group, charge)
  if pool.rules.half_life then pool.decay = pool.decay + min(MOST_HALF_LIVES, charge.cost / pool.rules.half_life) end
  recent.age(pool)
  book(pool, roster, group, charge, charge.cost, 1, 1)
end

local function finish(pool, roster, group, decision, charge)
  pool.clock = max(pool.clock, decision.stamp + charge.seconds)
  book_task(pool, roster, group, charge)
  if group and decision.trial_turns then trials.finish(pool, group, decision, charge) end
  for member, line in lines.upward(pool, roster, group) do
    if decision.among_all then recent.owe_all(line, charge.cost + charge.overrun) end
    if decision.trial_turns then recent.owe(line, member, charge.cost) end -- it was due what it got, and no more
    if pool.rules.policy == "paper" then return end
    queues.note_turn(line, member, decision, charge.outcome, charge.cost)
    local nobody_waits = line.named == 0 and line.ready == 0
    if nobody_waits and queues.in_line(member) then queues.level_with(line, roster, member) end
  end
end

-- Replaces what the expiry `assumed`. Returns the weight of the true lesson: nil if the deadlines have changed since a
-- timeout was learned, for then that cannot be undone.
local function correct(pool, roster, group, decision, charge, assumed, reviews)
  local expiry, difference = decision.expired, charge.cost - assumed.cost
  local fade, weight = exp(expiry.age - pool.age), 2 ^ (expiry.decay - pool.decay)
  pool.late = pool.late + 1
  book(pool, roster, group, charge, difference, 0, fade)
  if not group then return nil end
  for _, line in lines.upward(pool, roster, decision.among_all and group or nil) do
    recent.owe_all(line, fade * (difference + charge.overrun))
  end
  if not expiry.taught then return weight end
  if expiry.ladder ~= pool.ladder then return nil end
  learn(pool, roster, group, assumed.lesson, -weight, reviews)
  return weight
end

local function repeats(decision, report)
  local ignores_duration = report.outcome == "timed_out" and not decision.charges_overrun
  return decision.outcome == report.outcome and decision.reward == report.reward
    and (ignores_duration or decision.duration == report.duration)
    and decision.size == (report.size or decision.size) and decision.kind == (report.kind or decision.kind)
end

-- A report has an outcome and a reward, and perhaps a duration, size and kind. Returns "applied" or "late" with the
-- charge; or "duplicate" or "conflict", which change nothing.
--
-- For many reports in a row, pass one table as `reviews` and then call `learning.review`. Only a learner's last review
-- matters to its estimate under `auto`, so that is the same.
function settle.report(pool, roster, decision, report, reviews)
  if decision.outcome then return repeats(decision, report) and "duplicate" or "conflict" end
  local group, assumed = membership.runner(roster, decision), decision.expired and charges.of_expiry(decision)
  local due = pool.rules.policy == "auto" and reviews or {}
  if not assumed then land(pool, roster, group, decision, due) end
  decision.outcome, decision.duration, decision.reward = report.outcome, report.duration, report.reward
  decision.size, decision.kind = report.size or decision.size, report.kind or decision.kind
  local charge, weight = charges.of_report(decision), 1
  if assumed then
    weight = correct(pool, roster, group, decision, charge, assumed, due)
  else
    finish(pool, roster, group, decision, charge)
  end
  if group then
    group[charge.outcome] = group[charge.outcome] + 1
    if charge.lesson then
      local teaches = weight and pool.rules.feedback == "own"
      if teaches then learn(pool, roster, group, charge.lesson, weight, due) end
      local is_typical = not decision.trial_turns or charge.outcome == "completed"
      if is_typical then forecast.note(pool, roster, group, charge.lesson) end
    end
    judge.task(pool, roster, group, decision, charge.outcome, 1)
    learning.open(pool, roster, group, due)
  end
  if due ~= reviews then learning.review(pool, roster, due) end
  return assumed and "late" or "applied", charge
end

-- Settles a decision whose report never came, and keeps what a late one needs to undo that.
function settle.expire(pool, roster, decision)
  local group, charge, reviews = membership.runner(roster, decision), charges.of_expiry(decision), {}
  local teaches = charge.lesson ~= nil and pool.rules.feedback == "own" and pool.rules.on_silence == "timed_out"
  land(pool, roster, group, decision, reviews)
  finish(pool, roster, group, decision, charge)
  if group then
    group.expired = group.expired + 1
    if teaches then
      charge.lesson.news = SILENCE
      learn(pool, roster, group, charge.lesson, 1, reviews)
      judge.task(pool, roster, group, decision, charge.outcome, SILENCE)
    end
    learning.open(pool, roster, group, reviews)
  end
  learning.review(pool, roster, reviews)
  pool.expired = pool.expired + 1
  decision.expired = { taught = teaches, ladder = pool.ladder, decay = pool.decay, age = pool.age }
end

-- Learns from tasks that the pool did not assign, each with its `group`, and books those that say `charge`. Those, and
-- all under full feedback, have just ended. Others are history, which is learned whole whatever its order.
function settle.observe(pool, roster, tasks)
  local reviews, ladder = {}, rungs.ladder(pool.rules)
  for _, task in ipairs(tasks) do
    -- With the cuts made first, every task of this call is counted exactly.
    if task.outcome == "timed_out" then cuts.place(tally.of(pool, roster, task.group), ladder, task.duration) end
  end
  for _, task in ipairs(tasks) do
    if task.charge then
      for member, line in lines.upward(pool, roster, task.group) do
        line.charged_unasked = pool.decisions
        queues.catch_up(line, member) -- or the time that it was idle would pay
      end
      book_task(pool, roster, task.group, charges.of_observation(task))
    end
    roster.note_work(task.group)
    task.news = (task.charge or pool.rules.feedback == "full") and 1 or 0
    learning.open(pool, roster, task.group, reviews)
    learn(pool, roster, task.group, task, 1, reviews)
  end
  learning.review(pool, roster, reviews)
  for _, task in ipairs(tasks) do forecast.note(pool, roster, task.group, task) end
end
