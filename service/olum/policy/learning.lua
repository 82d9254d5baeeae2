-- Teaches the learners that a task concerns, and keeps their plans up to date. A group is the learner for all of its
-- tasks; kinds.lua and commons.lua have the others.
--
-- Learners that were taught are noted in a table of `reviews`. `learning.review` must follow before the next decision.
local learning = {}

-- Short tasks report first, so the tasks in flight together do not come as a fair sample. However many they are, they
-- weigh no more than this in judging what is recent, which is too little for an alarm when a backlog runs out.
local FAIR_SAMPLE = 8

-- The learner's sums as of now.
function learning.open(pool, roster, learner, reviews)
  local sums = tally.of(pool, roster, learner)
  if learner.decay < pool.decay then
    local factor = 2 ^ (learner.decay - pool.decay)
    estimator.decay(sums, factor)
    watch.decay(sums, factor)
    learner.successes, learner.decay = learner.successes * factor, pool.decay
  end
  reviews[learner] = pool.clock
  roster.save(learner)
  return sums
end

-- Call it for each task that ends, while that still counts as in flight. A burst's end weighs as its start does.
function learning.note_crowd(pool, learner, in_flight, decision_number)
  if in_flight >= learner.crowd or decision_number > learner.crowd_at then
    learner.crowd, learner.crowd_at = in_flight, pool.decisions
  end
end

-- What one task counts for among recent ones.
function learning.recent_weight(learner)
  return FAIR_SAMPLE / max(FAIR_SAMPLE, learner.crowd)
end

local function add(pool, learner, ladder, task, weight)
  estimator.add(learner.sums, ladder, task, weight)
  if task.reward > 0 and task.duration <= ladder[rungs.longest(pool.rules)] then
    learner.successes = learner.successes + weight
  end
end

local function note_change(record, change, group)
  record.changes, record.last_change = record.changes + 1, CHANGE_CODES[change]
  record.last_change_at, record.last_change_after = group.last_work, group.decisions
end

-- Keeps only the tasks since the change, and those in flight.
local function start_afresh(pool, learner, ladder)
  local old, sums = learner.sums, tally.empty(#ladder)
  sums.pending, sums.stamps = old.pending, old.stamps
  learner.sums, learner.successes, learner.taught, learner.borrows = sums, 0, 0, false
  for _, task in ipairs(old.suspects) do add(pool, learner, ladder, task, 1) end
end

-- Returns the change that the task brought to light, if any.
local function teach(pool, learner, task, weight, news)
  local ladder, change = rungs.ladder(pool.rules), nil
  if weight > 0 and pool.rules.policy == "auto" and not task.outlasted then
    change = watch.note(learner.sums, ladder, task, news * learning.recent_weight(learner))
    learner.taught = learner.taught and learner.taught + 1
  end
  if change then start_afresh(pool, learner, ladder) else add(pool, learner, ladder, task, weight) end
  learner.borrows = learner.borrows and commons.is_new(learner)
  return change
end

local function teach_with_lenders(pool, roster, learner, task, weight, news, reviews)
  local sums = learning.open(pool, roster, learner, reviews)
  if commons.is_young(learner) and weight > 0 and rungs.explores(pool.rules) and kinds.has_lender(learner) then
    if learner.kind and learner.owner ~= kinds.COMMONS then kinds.count(roster, roster.commons(), learner.kind) end
    local lender = commons.lender(pool, roster, learner, true)
    if learner.borrows and not task.outlasted then
      commons.compare(learner, sums, lender, learning.open(pool, roster, lender, reviews), pool.rules.deadlines, task)
    end
    learning.note_crowd(pool, lender, pool.in_flight + 1, task.number or math.huge)
    teach_with_lenders(pool, roster, lender, task, weight, commons.is_watched(learner) and news or 0, reviews)
  end
  return teach(pool, learner, task, weight, news)
end

-- A task has an outcome, duration, reward and size; perhaps a kind, its decision's number and deadline, and the seconds
-- that it had `outlasted`; and what it counts for as `news`, which is 0 for history.
-- A weight below 0 takes back an assumed timeout.
function learning.learn(pool, roster, group, task, weight, reviews)
  local change = teach_with_lenders(pool, roster, group, task, weight, task.news, reviews)
  if task.kind and weight > 0 then kinds.count(roster, group, task.kind) end
  if task.kind and kinds.are_learned(pool.rules) then
    -- The group's own sums also change with the mix of its kinds, which is not worth telling.
    local learner = kinds.learner(pool, roster, group, task.kind)
    if learner.crowd_at < (task.number or 0) then learner.crowd = group.crowd end -- the offer named no such kind
    change = teach_with_lenders(pool, roster, learner, task, weight, task.news, reviews)
    if change then note_change(learner, change, group) end
  end
  if not change then return end
  note_change(group, change, group)
  pool.changes = pool.changes + 1
end

function learning.review(pool, roster, reviews)
  for learner, clock in pairs(reviews) do
    deadlines.review(pool.rules, learner, learner.sums, clock)
    if learner.kind == kinds.ALL then
      pool.lent_rung = rungs.explores(pool.rules) and commons.is_trusted(pool.rules, learner) and learner.rung or nil
    elseif learner.kind and learner.owner ~= kinds.COMMONS then
      kinds.publish(roster, roster.get(learner.owner), learner)
    end
  end
  for learner in pairs(reviews) do
    if not learner.kind and kinds.are_learned(pool.rules) then kinds.mix(roster, learner) end
  end
end
