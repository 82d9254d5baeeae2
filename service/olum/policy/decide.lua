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
local tickets = require("policy.scheduler.tickets")
local tree = require("policy.tree")

local max = math.max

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
  local siblings, standing_of = task.siblings, policy.standing
  local turn = siblings.turn
  decision.queue, decision.share = standing_of(task)
  if turn == "light" then decision.as_lightest = true elseif TOLD_TURNS[turn] then decision.turn = turn end
  if siblings.has_limited or siblings.passed_over then decision.others_limited = true end
  local second = order.runner_up(siblings, task)
  if second then
    decision.runner_up, decision.runner_up_rate = second.name, second.member.rate
    decision.runner_up_queue, decision.runner_up_share = standing_of(second)
    local outranks = turn == "front" and siblings.by_priority
      and (task.member.priority or 0) > (second.member.priority or 0)
    if outranks then decision.turn = "priority" end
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
  }
  if task.siblings then note_reason(policy, task, decision) end
  policy.deadline(pool, repository, task, decision)
  local seconds = forecast.seconds_of(pool, repository, task)
  if not decision.charges_overrun and seconds > decision.deadline then seconds = decision.deadline end
  local own_cost = (task.cost or pool.has_costs) and forecast.own_cost(pool, task)
  decision.expected = own_cost or task.size * seconds
  if own_cost then decision.cost, decision.expected_seconds = task.cost, seconds end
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
  if pool.blockers > 0 or pool.has_rate_limits then
    decision.fills_limit = limits.is_filled(pool, repository, task) -- for the answer, and not stored
  end
  if task.terms then standing.count_down(pool, repository, group) end
  if task.ticket then
    local ticket = task.ticket
    decision.ticket, decision.ref = ticket, ticket.ref
    decision.waited = ticket.joined_at and max(0, decision.made_at - ticket.joined_at)
    tickets.remove(pool, repository, group, ticket)
  end
end

-- What blocks the first task that was refused: its group, the setting, the parent whose that is, and the group that
-- room is reserved for.
local function first_blocker(source)
  local task, gated = source.set_aside[1] or source.at_limit, source.gated
  if task then
    local cause, node, reserved_for = limits.blocker(source.pool, source.repository, task)
    return { group = task.name, setting = cause, parent = node and node.name, reserved_for = reserved_for }
  end
  if not gated then return {} end
  local whose = gated.whose and gated.whose.name ~= gated.group and gated.whose.name:sub(2) or nil
  return { group = gated.group:gsub("^" .. tree.PARENT, ""), setting = gated.setting, parent = whose }
end

-- The cause, and what that is about. That tells when a rate limit `resumes_in`, and whether a report may come sooner.
local function refusal_of(source)
  local about, waits_for_room = first_blocker(source), source.waits_for_room or #source.set_aside > 0
  if source.resumes_at then
    about.resumes_in, about.waits_for_room = source.resumes_at - source.repository:now(), waits_for_room
  end
  local is_limited = waits_for_room or source.resumes_at or (source.pool.in_flight > 0 and not source.gated)
  return is_limited and "at_limit" or "no_eligible_group", about
end

-- Up to `count` decisions, or else nil and the cause; and perhaps what stopped it. candidates.lua explains `eligible`.
-- A decision from a standing offer has that offer's `terms`, and one from a ticket has that `ticket`.
function decide.tasks(pool, repository, count, eligible)
  local refusal = budget_refusal(pool)
  if refusal then return nil, refusal end
  local policy, decisions, made, passed_over, last = policies[pool.rules.policy], {}, 0, 0, nil
  local source = candidates.open(pool, repository, policy, eligible, count)
  if not source then return nil, "no_eligible_group" end
  repeat
    local task, goes_ahead = choice.next(source)
    if not task then break end
    local decision = new_decision(pool, repository, policy, task)
    charge(pool, repository, policy, task, decision, goes_ahead)
    made, passed_over, last = made + 1, passed_over + #source.set_aside, task.member
    decisions[made] = decision
    source:note_start(task, made == count)
  until made == count or passed_over > MOST_PASSED_OVER or (pool.rules.budget and budget_refusal(pool))
  if not last then
    local cause, about = refusal_of(source)
    source:close(true)
    return nil, cause, about
  end
  source:close(false)
  for member in tree.upward(last) do tags.keep_digits(repository, member, decisions[made].expected) end
  return decisions, nil, source.resumes_at and { resumes_in = source.resumes_at - repository:now() }
end

return decide
