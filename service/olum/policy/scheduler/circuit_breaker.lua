-- Groups that `min_success` holds back do not compete with their siblings. They wait in order of `trial_at`, and get a
-- trial task now and then, and all that nobody else has work for.
--
-- The clock of trials, `pool.turns`, gains 1 whenever each group that competes could have had a task.
local backlog = require("policy.accounting.backlog")
local forecast = require("policy.accounting.forecast")
local reservations = require("policy.admission.reservations")
local heap = require("policy.scheduler.heap")
local readiness = require("policy.scheduler.readiness")

local min, max = math.min, math.max

local circuit_breaker = {}

-- A trial that fails costs its group this many turns, and all such trials together get one decision in as many.
local TURNS_APART = 20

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
