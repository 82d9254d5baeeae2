-- The transition that makes decisions. Each takes four steps: candidates, order, admission and charge.
local flight = require("policy.accounting.flight")
local forecast = require("policy.accounting.forecast")
local limits = require("policy.admission.limits")
local buckets = require("policy.deadlines.buckets")
local policies = require("policy.policies")
local candidates = require("policy.scheduler.candidates")
local choice = require("policy.scheduler.choice")
local circuit_breaker = require("policy.scheduler.circuit_breaker")
local order = require("policy.scheduler.order")
local standing = require("policy.scheduler.standing")
local tags = require("policy.scheduler.tags")
local tree = require("policy.tree")

local min = math.min

local decide = {}

local MOST_PASSED_OVER = 20000 -- in all of a batch's decisions; it ends there, to bound its work
local TOLD_TURNS = { floor = true, cap = true, reserved = true, fill_in = true }

local function budget_refusal(pool)
  local budget = pool.rules.budget
  if budget and pool.spent + pool.reserved > budget then
    return pool.spent > budget and "budget_spent" or "budget_reserved"
  end
end

-- What the decision records of why its group went next among its siblings, and of any task that it filled in for.
local function note_reason(policy, task, decision)
  local siblings = task.siblings
  decision.queue, decision.share = policy.standing(siblings, task.member)
  decision.as_lightest, decision.turn = siblings.turn == "light", TOLD_TURNS[siblings.turn] and siblings.turn or nil
  decision.others_limited = siblings.has_limited or siblings.passed_over ~= nil
  local second = order.runner_up(siblings, task)
  if second then
    decision.runner_up, decision.runner_up_rate = second.name, second.member.rate
    decision.runner_up_queue, decision.runner_up_share = policy.standing(siblings, second.member)
  end
  while siblings.above and not siblings.passed_over do siblings = siblings.above.siblings end
  local waiting = siblings.passed_over
  if waiting then decision.passed_over, decision.blocked_by = waiting.name, waiting.blocked_by end
end

local function new_decision(pool, repository, policy, task)
  local group = task.member
  local decision = {
    number = pool.decisions + 1, group = group.name, deadline_changes = pool.deadline_changes, stamp = pool.clock,
    size = task.size, kind = task.kind, waiting = task.waiting, terms = task.terms, made_at = repository:now(),
    charges_overrun = buckets.charges_overrun(pool.rules), among_all = pool.source == "among_all",
    bucket = 1, expected = 0, queue = 0, samples = 0,
    exploring = false, as_lightest = false, others_limited = false, leased = false,
    share = nil, turn = nil, runner_up = nil, runner_up_rate = nil, runner_up_queue = nil, runner_up_share = nil,
    deadline = nil, basis = nil, rate = nil, on_time = nil, change = nil,
  }
  if task.siblings then note_reason(policy, task, decision) end
  policy.deadline(pool, repository, task, decision)
  local seconds = task.seconds or forecast.long_run_seconds(pool, group) or forecast.seconds(pool, repository, group)
  decision.expected = task.size * (decision.charges_overrun and seconds or min(seconds, decision.deadline))
  return decision
end

local function charge(pool, repository, policy, task, decision, goes_ahead)
  local group = task.member
  flight.start(pool, repository, policy, task, decision)
  if not task.siblings then
    circuit_breaker.start(pool, group, decision, goes_ahead)
  elseif pool.on_trial > 0 then
    circuit_breaker.note_turn(pool)
  end
  if group.max_in_flight or group.parent_id then
    decision.fills_limit = limits.is_filled(group, task.size) -- for the answer, and not stored
  end
  if task.terms then standing.count_down(pool, repository, group) end
end

-- What blocks the first task that was refused: its group, the setting, the parent whose that is, and the group that
-- room is reserved for.
local function first_blocker(source)
  local task = source.set_aside[1] or source.at_limit
  if not task then return nil end
  local cause, node, reserved_for = limits.blocker(source.pool, source.repository, task.member, task.size)
  return { group = task.name, setting = cause, parent = node and node.name, reserved_for = reserved_for }
end

-- Up to `count` decisions; or nil, the cause, and perhaps what that is about. `eligible` is as candidates.lua takes it.
-- A decision from a standing offer has that offer's `terms`.
function decide.tasks(pool, repository, count, eligible)
  local refusal = budget_refusal(pool)
  if refusal then return nil, refusal end
  local policy, decisions, passed_over, last = policies[pool.rules.policy], {}, 0, nil
  local source = candidates.open(pool, repository, policy, eligible, count)
  if not source then return nil, "no_eligible_group" end
  repeat
    local task, goes_ahead = choice.next(source)
    if not task then break end
    local decision = new_decision(pool, repository, policy, task)
    charge(pool, repository, policy, task, decision, goes_ahead)
    source:note_start(task)
    decisions[#decisions + 1], passed_over, last = decision, passed_over + #source.set_aside, task.member
  until #decisions == count or passed_over > MOST_PASSED_OVER or budget_refusal(pool)
  local about = not last and first_blocker(source) or nil
  source:close(not last)
  if not last then return nil, pool.in_flight + #source.set_aside > 0 and "at_limit" or "no_eligible_group", about end
  for member in tree.upward(last) do tags.keep_digits(repository, member, decisions[#decisions].expected) end
  return decisions
end

return decide
