-- Teaches the learners that a task concerns, and keeps their plans up to date. A group is the learner for all of its
-- tasks; kinds.lua and shared_prior.lua have the others.
--
-- Learners that were taught are noted in a table of `reviews`. `learning.review` must follow before the next decision.
local buckets = require("policy.deadlines.buckets")
local change_detector = require("policy.deadlines.change_detector")
local common = require("policy.deadlines.common")
local estimator = require("policy.deadlines.estimator")
local history = require("policy.deadlines.history")
local kinds = require("policy.deadlines.kinds")
local life_table = require("policy.deadlines.life_table")
local needs = require("policy.deadlines.needs")
local plan = require("policy.deadlines.plan")
local shared_prior = require("policy.deadlines.shared_prior")
local records = require("policy.records")

local learning = {}

-- Short tasks report first, so the tasks in flight together do not come as a fair sample. However many they are, they
-- weigh no more than this in judging what is recent, which is too little for an alarm when a backlog runs out.
local FAIR_SAMPLE = 8
local PASSED = "passed"

local function fade(sums, factor)
  estimator.decay(sums, factor)
  change_detector.decay(sums, factor)
  if sums.former then fade(sums.former, factor) end
end

-- The learner's sums as of now.
function learning.open(pool, repository, learner, reviews)
  local sums = life_table.of(pool, repository, learner)
  if learner.decay < pool.decay then
    local factor = 2 ^ (learner.decay - pool.decay)
    fade(sums, factor)
    learner.successes, learner.decay = learner.successes * factor, pool.decay
  end
  reviews[learner] = pool.clock
  repository:save(learner)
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
  return learner.crowd > FAIR_SAMPLE and FAIR_SAMPLE / learner.crowd or 1
end

local function add(pool, learner, deadlines, task, weight)
  estimator.add(learner.sums, deadlines, task, weight)
  if task.reward > 0 and task.duration <= deadlines[buckets.longest(pool.rules)] then
    learner.successes = learner.successes > -weight and learner.successes + weight or 0
  end
end

-- `own` is the learner whose tasks changed: the record itself, or one of that group's kinds.
local function note_change(record, change, group, own)
  if change ~= PASSED then
    record.changes, record.last_change = record.changes + 1, records.CHANGE_CODES[change]
    record.last_change_at, record.last_change_after = group.last_work, group.decisions
  elseif record.last_change_after == own.last_change_after then
    record.last_change = nil
  end
end

-- Returns the change that the task brought to light, or PASSED if the last one proved to be a run.
local function teach(pool, learner, task, weight, news)
  local rules, sums, change = pool.rules, learner.sums, nil
  local deadlines = buckets.deadlines(rules)
  if weight > 0 and buckets.adapts(rules) and not (task.outlasted or task.amends) then
    news = news * learning.recent_weight(learner)
    change = change_detector.note(sums, deadlines, task, news * history.credence(sums))
    if sums.former and history.has_returned(sums, deadlines, task, news, change) then change = PASSED end
    learner.taught = learner.taught and learner.taught + 1
  end
  local suspects = sums.suspects
  if change == PASSED then
    history.take_back(learner, buckets.longest(rules))
  elseif change then
    history.set_aside(learner, change)
  end
  if learner.sums.former then estimator.add(learner.sums.former, deadlines, task, weight) end
  if change and change ~= PASSED then
    for _, suspect in ipairs(suspects) do add(pool, learner, deadlines, suspect, 1) end
  else
    add(pool, learner, deadlines, task, weight)
  end
  learner.borrows = learner.borrows and shared_prior.is_new(learner)
  return change
end

local function teach_common(pool, repository, kind, task, weight, reviews)
  local is_correction = weight < 0 or task.amends
  -- An older task may never have been taught here.
  if is_correction and task.number <= (pool.common_since or 0) then return end
  if kind and not is_correction then kinds.count(repository, repository:shared_prior(), kind) end
  local learner = common.learner(pool, repository, kind)
  learning.open(pool, repository, learner, reviews)
  learning.note_crowd(pool, learner, pool.in_flight + 1, task.number or math.huge)
  teach(pool, learner, task, weight, task.news)
end

local function teach_with_lenders(pool, repository, learner, task, weight, news, reviews)
  local sums = learning.open(pool, repository, learner, reviews)
  local is_new = weight > 0 and not task.amends
  if buckets.are_common(pool.rules) then
    teach_common(pool, repository, learner.kind and task.kind, task, weight, reviews)
  elseif is_new and shared_prior.is_young(learner) and buckets.explores(pool.rules) and kinds.has_lender(learner) then
    if learner.kind and learner.owner ~= kinds.PRIOR then
      kinds.count(repository, repository:shared_prior(), learner.kind)
    end
    local lender = shared_prior.lender(pool, repository, learner, true)
    if learner.borrows and not task.outlasted then
      local lent = learning.open(pool, repository, lender, reviews)
      shared_prior.compare(learner, sums, lender, lent, pool.rules.deadlines, task)
    end
    learning.note_crowd(pool, lender, pool.in_flight + 1, task.number or math.huge)
    teach_with_lenders(pool, repository, lender, task, weight, shared_prior.is_watched(learner) and news or 0, reviews)
  end
  return teach(pool, learner, task, weight, news)
end

-- A task has an outcome, duration, reward and size; perhaps a kind, its decision's number and deadline, and the seconds
-- that it had `outlasted`; and what it counts for as `news`, which is 0 for history.
-- A weight below 0 takes a task back. One that `amends` another is no further task.
function learning.learn(pool, repository, group, task, weight, reviews)
  local learner, change = group, teach_with_lenders(pool, repository, group, task, weight, task.news, reviews)
  if task.kind and weight > 0 and not task.amends then kinds.count(repository, group, task.kind) end
  if task.kind and kinds.are_learned(pool.rules) then
    -- The group's own sums also change with the mix of its kinds, which is not worth telling.
    learner = kinds.learner(pool, repository, group, task.kind)
    if learner.crowd_at < (task.number or 0) then learner.crowd = group.crowd end -- the offer named no such kind
    change = teach_with_lenders(pool, repository, learner, task, weight, task.news, reviews)
    if change then note_change(learner, change, group, learner) end
  end
  if not change then return end
  note_change(group, change, group, learner)
  if change ~= PASSED then pool.changes = pool.changes + 1 end
end

local function review_apart(pool, repository, reviews)
  for learner, clock in pairs(reviews) do
    plan.review(pool.rules, learner, learner.sums, clock, repository.scratch_curve)
    if learner.kind == kinds.ALL then
      local is_followed = buckets.explores(pool.rules) and shared_prior.is_trusted(pool.rules, learner)
      pool.lent_bucket = is_followed and learner.bucket or nil
    elseif learner.kind and learner.owner ~= kinds.PRIOR then
      kinds.publish(repository, repository:get(learner.owner), learner)
    end
  end
end

function learning.review(pool, repository, reviews)
  if buckets.are_common(pool.rules) then
    common.review(pool, repository, reviews, learning.open)
  else
    review_apart(pool, repository, reviews)
  end
  for learner in pairs(reviews) do
    if not learner.kind and kinds.are_learned(pool.rules) then kinds.mix(repository, learner) end
  end
end

-- A group that is removed no longer holds the common deadlines up.
function learning.forget(pool, repository, group)
  if not group.serial then return end
  local reviews = {}
  for _, learner in ipairs(shared_prior.learners(repository)) do
    if needs.withdraw(learner, group) then learning.open(pool, repository, learner, reviews) end
  end
  learning.review(pool, repository, reviews)
end

return learning
