-- The end of a task under either policy: settled once, by its report or by silence, and corrected by a late report.
local settle = {}

local SILENCE = 0.25 -- of a reported timeout, as a sign of change or failure: the report may only be late
local MOST_HALF_LIVES = 64 -- for one task: nothing is left after as many, and the count must keep its digits

-- Takes the decision out of flight, at the size that it was offered with.
local function land(pool, roster, group, decision, reviews)
  limits.finish(pool, group, decision)
  pool.in_flight = pool.in_flight - 1
  pool.reserved = pool.in_flight > 0 and max(0, pool.reserved - forecast.reserve(decision)) or 0
  if decision.learners then
    for _, learner in ipairs((grant.learners(roster, group, decision))) do
      learning.note_crowd(pool, learner, learner.in_flight, decision.number)
      tally.finish(pool, roster, learner, decision)
      learning.open(pool, roster, learner, reviews)
    end
  end
  if not group then return end
  learning.note_crowd(pool, group, group.in_flight, decision.number)
  tally.finish(pool, roster, group, decision)
  group.sized_stamps = group.size_in_flight > 0 and group.sized_stamps - decision.size * decision.stamp or 0
  queues.release(pool, group, decision)
end

-- Books `cost`, which is below 0 for a refund, and the charge's reward and overrun into the totals and the queues.
local function book(pool, roster, group, charge, cost)
  pool.spent, pool.reward = max(0, pool.spent + cost), pool.reward + charge.reward
  pool.overrun = pool.overrun + charge.overrun
  if pool.rules.policy == "paper" then
    paper.settle(pool, roster, group, cost, charge.reward)
  elseif group then
    queues.charge(pool, group, cost)
  end
  if not group then return end
  group.time, group.reward = max(0, group.time + cost), group.reward + charge.reward
  group.overrun = group.overrun + charge.overrun
  if cost > 0 then group.charged = group.charged + cost else group.refunded = group.refunded - cost end
  roster.note_work(group)
end

local function book_task(pool, roster, group, charge)
  if pool.rules.half_life then pool.decay = pool.decay + min(MOST_HALF_LIVES, charge.cost / pool.rules.half_life) end
  recent.age(pool)
  book(pool, roster, group, charge, charge.cost)
  if group then recent.use(pool, group, 1, charge.cost, charge.overrun) end
end

local function finish(pool, roster, group, decision, charge)
  pool.clock = max(pool.clock, decision.stamp + charge.seconds)
  book_task(pool, roster, group, charge)
  if not group then return end
  if decision.among_all then recent.owe_all(pool, charge.cost + charge.overrun) end
  if decision.trial_turns then trials.finish(pool, group, decision, charge) end
  if pool.rules.policy == "paper" then return end
  queues.note_turn(pool, group, decision, charge.outcome, charge.cost)
  if pool.named == 0 and queues.in_line(group) then queues.level_with(pool, roster, group) end -- nobody waits: no debt
end

-- Replaces what the expiry `assumed`. Returns the weight of the true lesson: nil if the deadlines have changed since a
-- timeout was learned, for then that cannot be undone.
local function correct(pool, roster, group, decision, charge, assumed, reviews)
  local expiry, difference = decision.expired, charge.cost - assumed.cost
  pool.late = pool.late + 1
  book(pool, roster, group, charge, difference)
  if not group then return nil end
  local fade, weight = exp(expiry.age - pool.age), 2 ^ (expiry.decay - pool.decay)
  recent.use(pool, group, 0, fade * difference, fade * charge.overrun)
  if decision.among_all then recent.owe_all(pool, fade * (difference + charge.overrun)) end
  if not expiry.taught then return weight end
  if expiry.ladder ~= pool.ladder then return nil end
  learning.learn(pool, roster, group, assumed.lesson, -weight, reviews)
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
      if teaches then learning.learn(pool, roster, group, charge.lesson, weight, due) end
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
      learning.learn(pool, roster, group, charge.lesson, 1, reviews)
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
      pool.charged_unasked = pool.decisions
      queues.catch_up(pool, task.group) -- or the time that it was idle would pay
      book_task(pool, roster, task.group, charges.of_observation(task))
    end
    roster.note_work(task.group)
    task.news = (task.charge or pool.rules.feedback == "full") and 1 or 0
    learning.open(pool, roster, task.group, reviews)
    learning.learn(pool, roster, task.group, task, 1, reviews)
  end
  learning.review(pool, roster, reviews)
  for _, task in ipairs(tasks) do forecast.note(pool, roster, task.group, task) end
end
