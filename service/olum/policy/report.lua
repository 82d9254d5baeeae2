-- The transition that ends a task: settled once, by its report or by silence, and corrected by a late report or
-- an amendment.
local backlog = require("policy.accounting.backlog")
local charges = require("policy.accounting.charges")
local flight = require("policy.accounting.flight")
local forecast = require("policy.accounting.forecast")
local recent = require("policy.accounting.recent")
local rates = require("policy.admission.rates")
local buckets = require("policy.deadlines.buckets")
local censoring = require("policy.deadlines.censoring")
local grant = require("policy.deadlines.grant")
local judge = require("policy.deadlines.judge")
local learning = require("policy.deadlines.learning")
local life_table = require("policy.deadlines.life_table")
local membership = require("policy.membership")
local policies = require("policy.policies")
local bounds = require("policy.scheduler.bounds")
local circuit_breaker = require("policy.scheduler.circuit_breaker")
local readiness = require("policy.scheduler.readiness")
local tree = require("policy.tree")

local min, max, exp = math.min, math.max, math.exp

local report = {}

local SILENCE = 0.25 -- of a reported timeout, as a sign of change or failure: the report may only be late
local MOST_HALF_LIVES = 64 -- for one task: nothing is left after as many, and the count must keep its digits

local function land(pool, repository, group, decision, reviews)
  if decision.learners then
    for _, learner in ipairs((grant.learners(repository, group, decision))) do
      learning.note_crowd(pool, learner, learner.in_flight, decision.number)
      life_table.finish(pool, repository, learner, decision)
      learning.open(pool, repository, learner, reviews)
    end
  end
  if group then learning.note_crowd(pool, group, group.in_flight, decision.number) end
  flight.land(pool, repository, group, decision)
end

local function learn(pool, repository, group, task, weight, reviews)
  if task.outcome == "cancelled" then return end
  learning.learn(pool, repository, group, task, weight, reviews)
  pool.lessons = pool.lessons + 1
end

-- Rounding must not take a total below 0.
local function keep_from_negative(record, field)
  record[field], record.reward, record.overrun = max(0, record[field]), max(0, record.reward), max(0, record.overrun)
end

-- Books the charge, whose cost is below 0 for a refund, into the totals and the tags. It counts as these `tasks` in the
-- recent accounts, and as this `part` of itself.
local function book(pool, repository, group, charge, tasks, part, decision)
  local cost, reward, overrun, member = charge.cost, charge.reward, charge.overrun, group
  local takes_back = cost < 0 or reward < 0 or overrun < 0
  pool.spent, pool.reward, pool.overrun = pool.spent + cost, pool.reward + reward, pool.overrun + overrun
  if takes_back then keep_from_negative(pool, "spent") end
  policies[pool.rules.policy].settle(pool, repository, group, charge, decision)
  while member do
    member.time, member.reward, member.overrun = member.time + cost, member.reward + reward, member.overrun + overrun
    if takes_back then keep_from_negative(member, "time") end
    if cost > 0 then member.charged = member.charged + cost else member.refunded = member.refunded - cost end
    member.last_work = repository:now()
    recent.use(pool, member, tasks, part * cost, part * overrun)
    repository:save(member)
    member = member.node.owner
  end
end

local function book_task(pool, repository, group, charge, decision)
  local half_life = pool.rules.half_life
  if half_life then pool.decay = pool.decay + min(MOST_HALF_LIVES, charge.task_time / half_life) end
  recent.age(pool)
  book(pool, repository, group, charge, 1, 1, decision)
end

local function lose_turn(pool, decision)
  decision.lost_turn = decision.lost_turn or max(decision.expected, forecast.usual_cost(pool))
end

-- A group that was offered work and declined has had all that it was due.
local function note_decline(pool, group)
  group.has_declined = true
  for member in tree.upward(group) do backlog.satisfy(pool, member) end
end

local function finish(pool, repository, group, decision, charge)
  if group and charge.outcome == "declined" then note_decline(pool, group) end
  local ended = decision.stamp + charge.seconds
  if ended > pool.clock then pool.clock = ended end
  rates.use(pool, repository, group, 0, charge.cost - decision.expected, decision.made_at)
  book_task(pool, repository, group, charge, decision)
  if decision.among_all and not decision.trial_turns then
    backlog.note_end_among_all(group, charge.cost + charge.overrun)
  end
  if group and decision.trial_turns then circuit_breaker.finish(pool, group, decision, charge) end
end

-- Books one charge in place of another, of which this `part` is left in the recent accounts.
local function rebook(pool, repository, group, decision, old, new, part)
  local difference = {
    cost = new.cost - old.cost, turn_cost = (new.turn_cost or new.cost) - (old.turn_cost or old.cost),
    reward = new.reward - old.reward, overrun = new.overrun - old.overrun,
  }
  rates.use(pool, repository, group, 0, difference.cost, decision.made_at)
  book(pool, repository, group, difference, 0, part)
  if not group then return end
  if pool.suspended > 0 then readiness.review(pool, repository, group) end
  if decision.among_all then backlog.note_end_among_all(group, difference.cost + difference.overrun) end
end

-- Replaces what the expiry `assumed`. Returns the weight of the true lesson: nil if the deadlines have changed since a
-- timeout was learned, for then that cannot be undone.
local function correct(pool, repository, group, decision, charge, assumed, reviews)
  local expiry = decision.expired
  pool.late, assumed.turn_cost = pool.late + 1, expiry.turn_cost
  rebook(pool, repository, group, decision, assumed, charge, exp(expiry.age - pool.age))
  if not group then return nil end
  local weight = 2 ^ (expiry.decay - pool.decay)
  if not expiry.taught then return weight end
  if expiry.deadline_changes ~= pool.deadline_changes then return nil end
  learn(pool, repository, group, assumed.lesson, -weight, reviews)
  return weight
end

local function repeats(decision, earlier, told)
  local ignores_duration = told.ends_now or (told.outcome == "timed_out" and not decision.charges_overrun)
  return earlier.outcome == told.outcome and earlier.reward == told.reward
    and (ignores_duration or earlier.duration == told.duration)
    and decision.size == (told.size or decision.size) and decision.kind == (told.kind or decision.kind)
    and decision.cost == (told.cost or decision.cost)
end

-- A report has an outcome and a reward, and perhaps a duration, size, kind and cost. Returns "applied" or "late" with
-- the charge; or "duplicate" or "conflict", which change nothing. If it `ends_now`, a repeat has another duration.
--
-- For many reports in a row, pass one table as `reviews` and then call `learning.review`. Only a learner's last review
-- matters to its estimate under `auto`, so that is the same.
function report.settle(pool, repository, decision, told, reviews)
  if decision.outcome then
    local is_repeat = repeats(decision, decision, told) or repeats(decision, decision.first_report or decision, told)
    return is_repeat and "duplicate" or "conflict"
  end
  local group, assumed = membership.runner(repository, decision), decision.expired and charges.of_expiry(decision)
  local due = buckets.adapts(pool.rules) and reviews or {}
  if not assumed then land(pool, repository, group, decision, due) end
  decision.outcome, decision.duration, decision.reward = told.outcome, told.duration, told.reward
  if told.size or told.kind then
    decision.size, decision.kind = told.size or decision.size, told.kind or decision.kind
  end
  if told.cost then
    decision.cost = told.cost
  elseif decision.cost and told.outcome == "cancelled" and told.duration == 0 then
    decision.unspent_cost, decision.cost = decision.cost, nil
  end
  if told.outcome == "declined" then lose_turn(pool, decision) end
  local charge, weight = charges.of_report(decision), 1
  if assumed then
    weight = correct(pool, repository, group, decision, charge, assumed, due)
  else
    finish(pool, repository, group, decision, charge)
  end
  if pool.decay > 0 then decision.decay = assumed and decision.expired.decay or pool.decay end
  if group then
    local was_declined = assumed and decision.unaccepted
    if was_declined then group.declined = group.declined - 1 end
    group[charge.outcome] = group[charge.outcome] + 1
    if charge.lesson then
      local teaches = weight and pool.rules.feedback == "own"
      if teaches then learn(pool, repository, group, charge.lesson, weight, due) end
      local is_typical = not decision.trial_turns or charge.outcome == "completed"
      if is_typical then forecast.note(pool, repository, group, charge.lesson) end
    end
    local is_judged = was_declined and charge.outcome == "declined"
    if not is_judged then judge.task(pool, repository, group, decision, charge.outcome, 1) end
    learning.open(pool, repository, group, due)
  end
  if due ~= reviews then learning.review(pool, repository, due) end
  return assumed and "late" or "applied", charge
end

-- The lesson was faded with the rest, and is gone if the deadlines or the group's tasks have changed since.
local function relearn(pool, repository, group, decision, old, new)
  local is_gone = decision.deadline_changes ~= pool.deadline_changes or (group.last_change_at or 0) > decision.made_at
  if is_gone or pool.rules.feedback ~= "own" then return end
  local weight, reviews = 2 ^ ((decision.decay or 0) - pool.decay), {}
  for i, charge in ipairs({ old, new }) do
    if charge.lesson then
      charge.lesson.amends = old.lesson ~= nil and old.outcome ~= "cancelled"
      learn(pool, repository, group, charge.lesson, i == 1 and -weight or weight, reviews)
    end
  end
  learning.review(pool, repository, reviews)
end

-- Gives a reported decision another outcome, duration and reward, and makes the accounts what they would have been.
function report.amend(pool, repository, decision, outcome, duration, reward)
  local group, old = membership.runner(repository, decision), charges.of_report(decision)
  decision.first_report = decision.first_report
    or { outcome = decision.outcome, duration = decision.duration, reward = decision.reward }
  decision.outcome, decision.duration, decision.reward = outcome, duration, reward
  if outcome == "declined" then lose_turn(pool, decision) end
  if outcome ~= "cancelled" or duration > 0 then decision.cost = decision.cost or decision.unspent_cost end
  local new, part = charges.of_report(decision), recent.part_left(pool, decision)
  rebook(pool, repository, group, decision, old, new, part)
  for member, node in tree.upward(group) do
    if node.served then
      bounds.amend(pool, member, decision.expected, old.turn_cost or old.cost, new.turn_cost or new.cost, part)
    end
  end
  if not group then return end
  if new.reward < old.reward then group.reward_returned = (group.reward_returned or 0) + old.reward - new.reward end
  group[old.outcome] = group[old.outcome] - 1
  group[new.outcome] = group[new.outcome] + 1
  if old.outcome == "declined" or old.outcome == "cancelled" then
    if new.outcome ~= old.outcome then judge.task(pool, repository, group, decision, new.outcome, 1) end
  elseif (old.outcome == "completed") ~= (new.outcome == "completed") and new.outcome ~= "cancelled" then
    judge.success(pool, repository, group, new.outcome == "completed", false, 1)
  end
  relearn(pool, repository, group, decision, old, new)
end

-- Whether others went without the place of a task that is silent. If it has no lease and counts against no shared
-- limit, it has most likely ended, and only its report was lost.
local function holds_a_place(pool, group, decision)
  for parent in tree.upward(group and group.node.owner) do
    if parent.max_in_flight then return true end
  end
  return decision.leased or pool.rules.capacity ~= nil
end

-- The clock may have stepped forward before its last heartbeat, which tells how long it had run.
local function seconds_held(rules, decision, due_at)
  local held = due_at - decision.made_at
  if not decision.elapsed then return held end
  local silence = decision.leased and rules.lease or (decision.deadline or 0) + rules.report_grace
  return min(held, decision.elapsed + silence)
end

-- Settles a decision whose report never came, as of the time when it was due, and keeps what a late one needs to undo
-- that. The accounts get what it is taken to have used, but its group's turns pay for all the time that it held,
-- if time is what they count.
function report.expire(pool, repository, decision, due_at)
  if decision.unaccepted then lose_turn(pool, decision) end
  local group, charge, reviews = membership.runner(repository, decision), charges.of_expiry(decision), {}
  local teaches = charge.lesson ~= nil and pool.rules.feedback == "own" and pool.rules.on_silence == "timed_out"
  if holds_a_place(pool, group, decision) and not (decision.expected_seconds or decision.unaccepted) then
    charge.turn_cost = max(charge.cost, seconds_held(pool.rules, decision, due_at) * decision.size)
  end
  land(pool, repository, group, decision, reviews)
  finish(pool, repository, group, decision, charge)
  if group then
    local counted_as = decision.unaccepted and "declined" or "expired"
    group[counted_as] = group[counted_as] + 1
    if decision.unaccepted then judge.task(pool, repository, group, decision, "declined", 1) end
    if teaches then
      charge.lesson.news = SILENCE
      learn(pool, repository, group, charge.lesson, 1, reviews)
      judge.task(pool, repository, group, decision, charge.outcome, SILENCE)
    end
    learning.open(pool, repository, group, reviews)
  end
  learning.review(pool, repository, reviews)
  if not decision.unaccepted then pool.expired = pool.expired + 1 end
  decision.expired = {
    taught = teaches, deadline_changes = pool.deadline_changes, decay = pool.decay, age = pool.age,
    turn_cost = charge.turn_cost,
  }
end

-- Learns from tasks that the pool did not assign, each with its `group`, and books those that say `charge`. Those, and
-- all under full feedback, have just ended. Others are history, which is learned whole whatever its order.
function report.observe(pool, repository, tasks)
  local reviews, deadlines = {}, buckets.deadlines(pool.rules)
  for _, task in ipairs(tasks) do
    -- With the censoring points made first, every task of this call is counted exactly.
    if task.outcome == "timed_out" then
      censoring.place(life_table.of(pool, repository, task.group), deadlines, task.duration)
    end
  end
  for _, task in ipairs(tasks) do
    if task.charge then
      local charge = charges.of_observation(task)
      rates.use(pool, repository, task.group, 1, charge.cost, repository:now())
      book_task(pool, repository, task.group, charge)
    end
    charges.as_lesson(task)
    backlog.note_life(repository, task.group)
    task.news = (task.charge or pool.rules.feedback == "full") and 1 or 0
    learning.open(pool, repository, task.group, reviews)
    learn(pool, repository, task.group, task, 1, reviews)
  end
  learning.review(pool, repository, reviews)
  for _, task in ipairs(tasks) do forecast.note(pool, repository, task.group, task) end
end

return report
