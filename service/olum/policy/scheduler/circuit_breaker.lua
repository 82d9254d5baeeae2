-- Holds recent tasks to the floors `min_on_time` and `min_success`. Each floor keeps a debt: the misses beyond those
-- that it allows, in standard deviations of one task. Tasks that meet it pay the debt off, and never build up credit.
--
--   closed     the debt is under a STEP, and the plan holds
--   doubted    tasks get more time: a bucket for each STEP of late ones, and the longest deadline for failures
--   held back  they fail even so. The group competes no more, and gets only what nobody else has work for
--   on trial   but for a task now and then, in order of `trial_at`, until it is no longer even doubted
--
-- The clock of trials, `pool.turns`, gains 1 whenever each group that competes could have had a task.
local backlog = require("policy.accounting.backlog")
local forecast = require("policy.accounting.forecast")
local reservations = require("policy.admission.reservations")
local heap = require("policy.scheduler.heap")
local readiness = require("policy.scheduler.readiness")

local min, max, sqrt = math.min, math.max, math.sqrt

local circuit_breaker = {}

local STEP = 10 -- 3 late tasks too many under a floor of 0.9; a needless longer deadline costs little
local MOST_STEPS = 3 -- a change that needs more is plain enough for change_detector.lua
local HELD = 16 -- 16 failures too many under a floor of 0.5, and 5 under 0.9; luck alone seldom gets there
local HIGHEST_FLOOR, LEAST_DEVIATION = 0.995, 0.2 -- under any floor, a debt can be repaid and two misses may be luck
-- A trial that fails costs its group this many turns, and all such trials together get one decision in as many.
local TURNS_APART = 20

local function debt_after(debt, floor, met, weight, most)
  local step = (min(floor, HIGHEST_FLOOR) - (met and 1 or 0)) / max(LEAST_DEVIATION, sqrt(floor * (1 - floor)))
  return max(0, min(most, debt + weight * step))
end

function circuit_breaker.note_on_time(rules, learner, met, weight)
  learner.late_debt = debt_after(learner.late_debt, rules.min_on_time, met, weight, (MOST_STEPS + 0.5) * STEP)
end

-- A task that the pool chose to stop early can bring a group into doubt, but not get it held back.
function circuit_breaker.note_success(pool, repository, group, succeeded, stopped_early, weight)
  local most = stopped_early and max(STEP, group.failure_debt) or HELD
  group.failure_debt = debt_after(group.failure_debt, pool.rules.min_success, succeeded, weight, most)
  circuit_breaker.set_held_back(pool, repository, group, group.failure_debt >= (group.held_back and STEP or HELD))
end

-- How far above its best deadline a learner must go until its debt is paid.
function circuit_breaker.extra_buckets(learner)
  return learner.late_debt < STEP and 0 or math.floor(learner.late_debt / STEP)
end

-- The longest deadline tells whether such a group's tasks fail or only need more time.
function circuit_breaker.is_doubted(group)
  return group.failure_debt >= STEP
end

-- A task counts as one turn at least, or failing fast would be cheap.
local function turns_for(pool, cost, succeeded)
  return (succeeded and 1 or TURNS_APART) * max(1, cost / forecast.usual_cost(pool))
end

function circuit_breaker.line_up(trials, task)
  heap.put(trials, task, task.member.trial_at)
end

-- Whether the group may have the next decision, ahead of those that compete.
function circuit_breaker.is_due(pool, group)
  return group.trial_at <= pool.turns and pool.next_trial <= pool.decisions
end

function circuit_breaker.note_turn(pool)
  pool.turns = pool.turns + 1 / (pool.rivals + 1)
end

-- Until its report, a trial is taken to fail. Only one that goes ahead of others counts against the pool's limit.
function circuit_breaker.start(pool, group, decision, goes_ahead)
  if goes_ahead then pool.next_trial = pool.decisions - 1 + TURNS_APART end
  pool.turns = max(pool.turns, group.trial_at)
  decision.trial_turns = turns_for(pool, decision.expected, false)
  group.trial_at = pool.turns + decision.trial_turns
end

function circuit_breaker.finish(pool, group, decision, charge)
  local succeeded = charge.outcome == "completed"
  if group.held_back then
    group.trial_at = group.trial_at - decision.trial_turns + turns_for(pool, charge.cost, succeeded)
  end
  if succeeded then pool.next_trial = min(pool.next_trial, pool.decisions) end
end

function circuit_breaker.set_held_back(pool, repository, group, held_back)
  if (group.held_back or false) == (held_back or false) then return end
  if not group.paused then pool.on_trial = pool.on_trial + (held_back and 1 or -1) end
  group.held_back, group.trial_at = held_back, held_back and pool.turns + TURNS_APART or nil
  group.entered = pool.decisions
  reservations.cancel(group)
  readiness.review(pool, repository, group)
  backlog.satisfy(pool, group)
end

return circuit_breaker
