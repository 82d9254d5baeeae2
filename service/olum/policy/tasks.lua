-- The life of a task under either policy: assigned, then settled once by a report or by silence.
local tasks = {}

local POLICIES = { auto = auto, paper = paper }
local RESHARING_WORK = 100000 -- group visits that one request may spend on exact shares as groups run out of work

-- A decision notes its start on the group, so that it need not read the sums. This moves those notes into them.
function tasks.sums(roster, group)
  local sums, rung = roster.sums(group), group.started_rung
  if group.started > 0 then
    sums.pending[rung], sums.stamps[rung] = sums.pending[rung] + group.started, sums.stamps[rung] + group.started_stamps
    group.started, group.started_stamps = 0, 0
  end
  return sums
end

local function decayed_sums(pool, roster, group)
  local sums = tasks.sums(roster, group)
  if group.decay < pool.decay then
    local factor = 2 ^ (group.decay - pool.decay)
    estimator.decay(sums, factor)
    group.successes, group.decay = group.successes * factor, pool.decay
  end
  return sums
end

function tasks.review(pool, roster, group)
  deadlines.review(pool.rules, group, decayed_sums(pool, roster, group), pool.clock)
  roster.save(group)
end

-- Adds to the sums; `tasks.review` then brings the cached estimate up to date.
function tasks.learn(pool, roster, group, outcome, duration, reward, weight)
  if outcome == "cancelled" then return end
  local sums = decayed_sums(pool, roster, group)
  local ladder = pool.rules.deadlines
  estimator.add(sums, ladder, duration, reward, outcome == "timed_out", weight)
  if reward > 0 and duration <= ladder[#ladder] then group.successes = group.successes + weight end
  pool.lessons = pool.lessons + 1
end

local function budget_refusal(pool)
  local budget = pool.rules.budget
  if budget and pool.spent + pool.reserved > budget then
    return pool.spent > budget and "budget_spent" or "budget_reserved"
  end
end

local function start(pool, roster, round, policy, first, second)
  local group = round.groups[first]
  local queue, share = policy.standing(pool, round, first)
  local rung, expected, exploring = policy.rung(pool, group)
  local deadline = pool.rules.deadlines[rung]
  local decision = {
    group = group.name, number = pool.decisions + 1, deadline = deadline, exploring = exploring,
    ladder = pool.ladder, rung = rung, stamp = pool.clock, charged = expected, rivals = round.rivals,
    queue = queue, share = share, rate = group.rate, on_time = group.on_time, samples = group.samples,
    runner_up = false, runner_up_queue = false, runner_up_share = false, runner_up_rate = false,
    expired = false, outcome = false, duration = 0, reward = 0,
  }
  if second then
    local other = round.groups[second]
    decision.runner_up, decision.runner_up_rate = other.name, other.samples > 0 and other.rate
    decision.runner_up_queue, decision.runner_up_share = policy.standing(pool, round, second)
  end
  ledger.charge(pool, round, group, expected)
  if group.started > 0 and group.started_rung ~= rung then tasks.sums(roster, group) end
  group.started_rung, group.started, group.started_stamps = rung, group.started + 1, group.started_stamps + pool.clock
  group.decisions, group.in_flight = group.decisions + 1, group.in_flight + 1
  pool.decisions, pool.in_flight, pool.reserved = pool.decisions + 1, pool.in_flight + 1, pool.reserved + deadline
  roster.save(group)
  return decision
end

-- The named groups that can take a task, or nil if that is all of them for the whole request.
local function with_work(pool, roster, count, waiting)
  local groups, may_run_out = {}, false
  for name, tasks_waiting in pairs(waiting) do
    local group = roster.get(name)
    if group.paused == 0 and tasks_waiting > 0 then
      groups[#groups + 1], may_run_out = group, may_run_out or tasks_waiting < count
    end
  end
  if #groups == pool.active and not may_run_out then return nil end
  table.sort(groups, function(a, b) return a.rank < b.rank end)
  return groups
end

-- Up to `count` decisions, or nil and the cause if not even one. `waiting`, if given, maps the names of known groups
-- to their waiting tasks, and is counted down.
function tasks.assign(pool, roster, count, waiting)
  local refusal = budget_refusal(pool)
  if refusal then return nil, refusal end
  local eligible = waiting and with_work(pool, roster, count, waiting)
  if (eligible and #eligible or pool.active) == 0 then return nil, "no_eligible_group" end

  local policy, decisions, work = POLICIES[pool.rules.policy], {}, 0
  local round = eligible and ledger.round_among(pool, eligible)
    or ledger.round_of_all(pool, policy.contenders(pool, roster, count))
  while true do
    local first, second = lineup.next(pool, round, policy.turn)
    local decision = start(pool, roster, round, policy, first, second)
    decisions[#decisions + 1] = decision
    if #decisions == count or budget_refusal(pool) then break end
    if eligible then
      waiting[decision.group] = waiting[decision.group] - 1
      if waiting[decision.group] == 0 then
        if not second then break end
        ledger.leave(pool, roster, round, first)
        work = work + #round.groups
        if work <= RESHARING_WORK then
          ledger.close(pool, roster, round)
          round = ledger.round_among(pool, ledger.staying(round))
        end
      end
    end
  end
  ledger.close(pool, roster, round)
  return decisions
end

-- The decision's group, unless it was removed: one added later under the same name is another group.
local function runner(roster, decision)
  local group = roster.get(decision.group)
  return group and group.born < decision.number and group or nil
end

local function release(pool, roster, group, decision, time)
  pool.in_flight = pool.in_flight - 1
  pool.reserved = pool.in_flight > 0 and max(0, pool.reserved - decision.deadline) or 0
  -- Time as the tasks tell it: it needs no wall clock, so it also holds for replayed and simulated work.
  pool.clock = max(pool.clock, decision.stamp + time)
  if pool.rules.half_life then pool.decay = pool.decay + min(64, time / pool.rules.half_life) end
  ledger.age(pool)
  if not group then return end
  group.in_flight = group.in_flight - 1
  ledger.release(pool, group, decision)
  if decision.ladder == pool.ladder then
    local sums, rung = tasks.sums(roster, group), decision.rung
    sums.pending[rung] = sums.pending[rung] - 1
    sums.stamps[rung] = sums.pending[rung] > 0 and sums.stamps[rung] - decision.stamp or 0
  end
end

-- Books `time` (below 0 for a refund) and `reward` into the totals and the queues.
local function book(pool, roster, group, decision, time, reward, owed, recent)
  pool.spent, pool.reward = max(0, pool.spent + time), pool.reward + reward
  POLICIES[pool.rules.policy].settle(pool, roster, group, time, reward)
  ledger.settle(pool, roster, group, decision, owed, recent)
  if not group then return end
  group.time, group.reward = max(0, group.time + time), group.reward + reward
  if time > 0 then group.charged = group.charged + time else group.refunded = group.refunded - time end
end

local function settle(pool, roster, decision, outcome, time, reward, teaches)
  local group = runner(roster, decision)
  release(pool, roster, group, decision, time)
  if group then ledger.note_turn(pool, group, decision, outcome, time) end
  book(pool, roster, group, decision, time, reward, time - decision.charged, time)
  if group and teaches then tasks.learn(pool, roster, group, outcome, time, reward, 1) end
  return group
end

-- Replaces the timeout that was assumed. If the deadlines have changed since it was learned, the lesson stays.
local function correct(pool, roster, decision, outcome, time, reward, teaches)
  local group, assumed, refund = runner(roster, decision), decision.expired, time - decision.deadline
  pool.late = pool.late + 1
  book(pool, roster, group, decision, refund, reward, refund, refund * exp(assumed.age - pool.age))
  if not group or (assumed.taught and assumed.ladder ~= pool.ladder) then return group end
  local weight = 2 ^ (assumed.decay - pool.decay)
  if assumed.taught then tasks.learn(pool, roster, group, "timed_out", decision.deadline, 0, -weight) end
  if teaches then tasks.learn(pool, roster, group, outcome, time, reward, weight) end
  return group
end

-- What a report counts as: outcome, time and reward. Past the deadline, a task earns nothing.
function tasks.counted(decision, outcome, duration, reward)
  if outcome ~= "timed_out" and duration <= decision.deadline then return outcome, duration, reward end
  return outcome == "cancelled" and outcome or "timed_out", decision.deadline, 0
end

-- Returns "applied", "late", "duplicate" or "conflict". The last two change nothing.
-- For many reports in a row, pass one table as `reviews` and then call `tasks.finish_reviews`. Only a group's last
-- review matters under `auto`, so the result is the same.
function tasks.report(pool, roster, decision, outcome, duration, reward, reviews)
  if decision.outcome then
    local same = decision.outcome == outcome and decision.duration == duration and decision.reward == reward
    return same and "duplicate" or "conflict"
  end
  local counted, time, earned = tasks.counted(decision, outcome, duration, reward)
  local apply = decision.expired and correct or settle
  local group = apply(pool, roster, decision, counted, time, earned, pool.rules.feedback == "own")
  if group then
    group[counted] = group[counted] + 1
    if reviews and pool.rules.policy == "auto" then
      decayed_sums(pool, roster, group)
      reviews[group] = pool.clock
    else
      tasks.review(pool, roster, group)
    end
  end
  decision.outcome, decision.duration, decision.reward, decision.rivals = outcome, duration, reward, false
  return decision.expired and "late" or "applied"
end

function tasks.finish_reviews(pool, roster, reviews)
  for group, clock in pairs(reviews) do deadlines.review(pool.rules, group, roster.sums(group), clock) end
end

-- Settles a decision whose report never came, and keeps what a late one needs to undo that.
function tasks.expire(pool, roster, decision)
  local teaches = pool.rules.feedback == "own" and pool.rules.on_silence == "timed_out"
  local group = settle(pool, roster, decision, "timed_out", decision.deadline, 0, teaches)
  if group then
    group.expired = group.expired + 1
    ledger.remember_rivals(pool, roster, decision)
    tasks.review(pool, roster, group)
  end
  pool.expired = pool.expired + 1
  decision.expired = {
    taught = teaches, ladder = pool.ladder, decay = pool.decay, age = pool.age, decisions = pool.decisions,
  }
end
