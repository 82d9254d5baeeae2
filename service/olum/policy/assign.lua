-- Decisions: which groups may compete for them, and what each one records.
local assign = {}

local FEW_STANDING = 32 -- so many standing offers are all read, and are served exactly as if a request had named them
local FURTHEST_REACH = 500

local function budget_refusal(pool)
  local budget = pool.rules.budget
  if budget and pool.spent + pool.reserved > budget then
    return pool.spent > budget and "budget_spent" or "budget_reserved"
  end
end

-- Whether another decision may be made, if the pool's decision number `last` is the last that was asked for.
local function wants_more(pool, last)
  return pool.decisions < last and not budget_refusal(pool)
end

-- What the decision records of the round's winner, among its siblings.
local function note_position(decision, round)
  local line, second = round.home, round.second
  decision.queue, decision.share = round.policy.position(line, round, round.winner)
  decision.among_all, decision.as_lightest = not (round.named or round.is_standing), round.as_lightest
  decision.others_limited = round.stuck ~= nil or (round.is_standing and line.limited or line.full) > 0
  if not second then return end
  decision.runner_up, decision.runner_up_rate = second.group.name, second.group.rate
  decision.runner_up_queue, decision.runner_up_share = round.policy.position(line, round, second)
end

-- Makes a decision and puts it in flight. A trial has no `round`.
local function issue(pool, roster, offer, round)
  local group, rules = offer.group, pool.rules
  local decision = {
    number = pool.decisions + 1, group = group.name, ladder = pool.ladder, stamp = pool.clock, rung = 1, expected = 0,
    size = offer.size, kind = offer.kind, waiting = offer.waiting, charges_overrun = rungs.charges_overrun(rules),
    exploring = false, among_all = false, as_lightest = false, others_limited = false, leased = false,
    queue = 0, samples = 0, terms = offer.terms,
  }
  if round then note_position(decision, round) end
  rounds.POLICIES[rules.policy].deadline(pool, roster, offer, decision)
  local seconds = offer.seconds or forecast.long_run_seconds(pool, group) or forecast.seconds(pool, roster, group)
  decision.expected = offer.size * (decision.charges_overrun and seconds or min(seconds, decision.deadline))
  if round and round.is_standing then
    for member, line in lines.upward(pool, roster, group) do recent.owe_ready(line, recent.mean_cost(line, member)) end
  end
  flight.start(pool, roster, offer, decision)
  if group.max_in_flight or group.parent_id then
    decision.fills_limit = limits.is_filled(pool, roster, group, offer.size) -- for the answer, and not stored
  end
  if offer.terms then standing.count_down(pool, roster, group) end
  return decision
end

-- Adds to `decisions` for as long as the round has tasks that there is room for.
local function play(pool, roster, round, last, decisions)
  repeat
    local offer = rounds.choose(pool, roster, round)
    if not offer then break end
    decisions[#decisions + 1] = issue(pool, roster, offer, rounds.innermost(round))
    local more = wants_more(pool, last)
    round = rounds.note_start(roster, round, decisions[#decisions], more)
  until not more
  if (round.named or round.is_standing) and (pool.rules.capacity or pool.parents > 0) then
    rounds.claim_room(pool, roster, round)
  end
  rounds.close(round)
  return round
end

-- The first few that are ready may all be kept out of the headroom, or have too little room under a parent. Then it
-- reads on. Each of those has a task in flight, which bounds how far.
local function share_out_among_ready(pool, roster, last, decisions)
  local rules, reach = pool.rules, 0
  pool.rivals = pool.offers
  while pool.ready > 0 and wants_more(pool, last) do
    local round = play(pool, roster, rounds.among_ready(pool, roster, last - pool.decisions, reach), last, decisions)
    local has_headroom = (rules.headroom or 0) > 0 and pool.size_in_flight < rules.capacity
    if (round.stuck and not has_headroom) or reach >= min(pool.in_flight, FURTHEST_REACH) then return end
    reach = 4 * reach + 8
  end
end

-- Adds to `decisions` by the fair queues, among these offers, or those that are READY, or else among all groups.
local function share_out(pool, roster, offers, last, decisions)
  if offers == READY then return share_out_among_ready(pool, roster, last, decisions) end
  local round = offers and rounds.among_named(pool, roster, offers)
    or rounds.among_all(pool, roster, last - pool.decisions)
  if pool.parents > 0 then pool.rivals = offers and #offers or pool.groups else pool.rivals = nil end
  play(pool, roster, round, last, decisions)
end

-- Adds to `decisions` from the line for trials: all of it, or only the trials that are due.
local function give_trials(pool, roster, waiting, last, only_due, decisions)
  while wants_more(pool, last) do
    local offer = lineup.first(waiting)
    if not offer or (only_due and not trials.is_due(pool, offer, last)) then return end
    if limits.at_own_limit(offer.group, offer.size) or limits.obstacle(pool, roster, offer) then
      if only_due then limits.claim_room(pool, roster, offer) end
      offer.blocked = true
    else
      local decision = issue(pool, roster, offer)
      trials.start(pool, offer.group, decision, only_due)
      decisions[#decisions + 1], offer.waiting = decision, offer.waiting and offer.waiting - 1
      offer.group.waiting = offer.waiting
    end
  end
end

-- Offers among which are the next `count` in the line for trials that are neither paused nor at their own limit: of
-- all groups, or of those with a standing offer.
local function next_held_back(pool, roster, count, only_standing)
  local read, offers = count
  repeat
    offers = {}
    for _, group in ipairs(roster.held_back(read, only_standing)) do
      local is_limited = only_standing and group.stands ~= READY or not only_standing and group.full
      if not (is_limited or lines.is_paused(pool, roster, group)) then
        offers[#offers + 1] = only_standing and standing.offer(pool, roster, group) or { group = group, size = 1 }
      end
    end
    local has_read_all = read >= pool.on_trial
    read = 4 * read
  until #offers >= count or has_read_all or not roster.affords(min(read, pool.on_trial))
  return offers
end

-- The offers of groups that are held back, those that compete as `share_out` takes them, and how many those are.
local function set_apart(pool, roster, eligible, count)
  if eligible == READY then
    local held = next_held_back(pool, roster, count, true)
    for _, offer in ipairs(held) do limits.note_offer(pool, roster, offer.group, offer.size, true) end
    return held, READY, pool.ready
  end
  if not eligible then return next_held_back(pool, roster, count, false), nil, pool.active - pool.held_back end
  local held, competing = {}, {}
  for _, offer in ipairs(eligible) do
    table.insert(offer.group.held_back and held or competing, offer)
    if offer.group.held_back then offer.group.waiting = offer.waiting end
  end
  return held, competing, #competing
end

-- Trials that are due go first, then the groups that compete, and then what they leave goes to those held back.
-- Returns how many of those were eligible.
local function share_out_with_trials(pool, roster, eligible, last, decisions)
  local held, competing, rivals = set_apart(pool, roster, eligible, last - pool.decisions)
  local waiting = trials.line(held)
  if rivals > 0 then give_trials(pool, roster, waiting, last, true, decisions) end
  if rivals > 0 and wants_more(pool, last) then
    local before = #decisions
    share_out(pool, roster, competing, last, decisions)
    trials.note_turns(pool, #decisions - before, pool.rivals or rivals)
  end
  give_trials(pool, roster, waiting, last, false, decisions)
  return #held
end

local function is_paused(pool, roster, offer)
  local group, new = roster.get(offer.name), pool.rules.new_groups
  if group then return lines.is_paused(pool, roster, group) end
  local parent = (offer.parent or new.parent) and roster.get(lines.PARENT .. (offer.parent or new.parent))
  return new.paused or (parent ~= nil and lines.is_paused(pool, roster, parent))
end

local function can_take_a_task(pool, roster, asked)
  if not asked then return pool.active > 0 or pool.on_trial > 0 end
  for _, offer in ipairs(asked) do
    if offer.waiting ~= 0 and not is_paused(pool, roster, offer) then return true end
  end
  return false
end

-- Notes what is offered of the group. Returns whether it could start but for limits that it shares with others.
local function take_offer(pool, roster, group, offer)
  local size, has_work, is_out = offer.size or 1, offer.waiting ~= 0, lines.is_paused(pool, roster, group)
  local can_start = has_work and not is_out and not limits.at_own_limit(group, size)
  if pool.wide_task or group.parent_id then limits.note_offer(pool, roster, group, size, can_start) end
  if has_work then
    group.next_size = size
    roster.note_work(group)
  end
  if can_start then
    recent.fade(pool, group)
    offer.group, offer.size = group, size
    offer.seconds = max(forecast.seconds(pool, roster, group, offer.kind), offer.outlasted or 0)
  elseif (has_work and not is_out) or (not has_work and group.waiting ~= 0) then
    group.waiting = offer.waiting
    recent.satisfy(lines.of(pool, roster, group), group)
    roster.save(group)
  end
  return can_start
end

-- Up to `count` decisions; or nil and the cause, with no group made. `asked`, if given, lists the eligible groups by
-- `name`, each perhaps with the fields of an offer. An unknown name needs the pool to have `new_groups`.
function assign.decide(pool, roster, count, asked)
  local refusal = budget_refusal(pool)
  if refusal then return nil, refusal end
  if not can_take_a_task(pool, roster, asked) then return nil, "no_eligible_group" end
  local offers, made, decisions = asked and {}, {}, {}
  pool.among_ready = nil
  for _, offer in ipairs(asked or {}) do
    local group = roster.get(offer.name)
    if not group then
      group = membership.admit(pool, roster, offer.name, offer.parent)
      made[#made + 1] = group
    end
    if take_offer(pool, roster, group, offer) then offers[#offers + 1] = offer end
  end
  if not offers or #offers > 0 then
    (pool.on_trial > 0 and share_out_with_trials or share_out)(pool, roster, offers, pool.decisions + count, decisions)
  end
  if #decisions > 0 then return decisions end
  for _, group in ipairs(made) do membership.prune(pool, roster, membership.remove(pool, roster, group)) end
  return nil, (asked or pool.active > 0 or pool.in_flight > 0) and "at_limit" or "no_eligible_group"
end

-- The same, among the standing offers. Each decision has the `terms` of its offer.
function assign.among_standing(pool, roster, count)
  if pool.offers <= FEW_STANDING then
    local asked = {}
    for i, group in ipairs(roster.offering()) do asked[i] = standing.offer(pool, roster, group) end
    return assign.decide(pool, roster, count, asked)
  end
  local refusal, decisions = budget_refusal(pool), {}
  if refusal then return nil, refusal end
  pool.among_ready = true
  local share = pool.on_trial > 0 and share_out_with_trials or share_out
  local held = share(pool, roster, READY, pool.decisions + count, decisions) or 0
  if #decisions > 0 then return decisions end
  return nil, pool.ready + pool.limited + held > 0 and "at_limit" or "no_eligible_group"
end
