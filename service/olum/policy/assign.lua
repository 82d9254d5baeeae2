-- Decisions. A round is the offers that compete for them; the pool's policy puts those in line.
--
-- A round among named groups also keeps, for those with tasks left: their `share_left`, what they are `ahead` by, and
-- the `flow` of cost that has started, per unit of share.
local assign = {}

local POLICIES = { auto = auto, paper = paper }
local RESHARING_WORK = 20000 -- group visits that one request may spend on exact shares as groups run out of work

local function budget_refusal(pool)
  local budget = pool.rules.budget
  if budget and pool.spent + pool.reserved > budget then
    return pool.spent > budget and "budget_spent" or "budget_reserved"
  end
end

-- Completes a decision that has its group's standing, and puts it in flight.
local function issue(pool, roster, offer, decision)
  local group, rules = offer.group, pool.rules
  decision.number, decision.ladder, decision.stamp = pool.decisions + 1, pool.ladder, pool.clock
  decision.group, decision.size, decision.kind, decision.waiting = group.name, offer.size, offer.kind, offer.waiting
  decision.exploring, decision.charges_overrun = false, rungs.charges_overrun(rules)
  POLICIES[rules.policy].deadline(pool, roster, offer, decision)
  local seconds = offer.seconds or forecast.long_run_seconds(pool, group) or forecast.seconds(pool, roster, group)
  decision.expected = offer.size * (decision.charges_overrun and seconds or min(seconds, decision.deadline))
  queues.hold(pool, group, decision.expected)
  limits.start(pool, offer)
  tally.start(pool, roster, group, decision)
  group.decisions, group.sized_stamps = group.decisions + 1, group.sized_stamps + offer.size * pool.clock
  offer.blocked = limits.at_own_limit(group, offer.size)
  pool.decisions, pool.in_flight = pool.decisions + 1, pool.in_flight + 1
  pool.reserved = pool.reserved + forecast.reserve(decision)
  roster.note_work(group)
  return decision
end

-- As the policy chooses, among the offers that there is room for. The first that there is none for is `stuck`.
local function choose(pool, roster, round)
  while lineup.first(round.line) do
    local offer, second, as_lightest = round.policy.choose(pool, roster, round)
    local fits = limits.fits(pool, roster, offer)
    if fits and (not round.stuck or auto.may_fill_in(pool, round, offer)) then return offer, second, as_lightest end
    if not (fits or as_lightest) then
      round.stuck = round.stuck or offer
      limits.note_stuck(pool, roster, offer)
    end
    offer.blocked = true
  end
end

-- Returns the next decision and the offer that won it, unless limits hold back every offer.
local function start(pool, roster, round)
  local offer, second, as_lightest = choose(pool, roster, round)
  if not offer then return nil end
  local queue, share = round.policy.standing(pool, round, offer)
  local decision = { among_all = not round.named, as_lightest = as_lightest, queue = queue, share = share }
  if second then
    decision.runner_up, decision.runner_up_rate = second.group.name, second.group.rate
    decision.runner_up_queue, decision.runner_up_share = round.policy.standing(pool, round, second)
  end
  return issue(pool, roster, offer, decision), offer
end

local function among_all(pool, roster, count)
  local round, decisions = { policy = POLICIES[pool.rules.policy], named = false, offers = {} }, {}
  for _, group in ipairs(round.policy.contenders(pool, roster, count)) do
    if queues.in_line(group) and not limits.at_own_limit(group, 1) then
      round.offers[#round.offers + 1] = { group = group, size = 1 }
    end
  end
  round.policy.open(pool, roster, round)
  pool.named = nil
  repeat
    local decision, offer = start(pool, roster, round)
    if not decision then break end
    offer.group.next_size = 1
    paces.check_digits(pool, offer.group, decision.expected)
    decisions[#decisions + 1] = decision
  until #decisions == count or budget_refusal(pool)
  return decisions
end

local function open(pool, roster, offers)
  local groups = {}
  for i, offer in ipairs(offers) do groups[i] = offer.group end
  for i, share in ipairs(shares.under(pool, groups)) do offers[i].share = share end
  local round = {
    policy = POLICIES[pool.rules.policy], named = true, offers = offers,
    groups_left = #offers, share_left = 1, ahead = 0, flow = 0,
  }
  round.policy.open(pool, roster, round)
  pool.rounds = pool.rounds + 1
  for _, offer in ipairs(offers) do
    local group = offer.group
    group.round, group.round_share, round.ahead = pool.rounds, offer.share, round.ahead + queues.ahead(group)
  end
  return round
end

local function leave(pool, round, offer)
  local group = offer.group
  recent.owe(pool, group, offer.share * round.flow)
  group.waiting, offer.has_left = offer.waiting, true
  if offer.waiting == 0 then recent.satisfy(pool, group) end
  round.groups_left, round.share_left = round.groups_left - 1, round.share_left - offer.share
  round.ahead = round.ahead - queues.ahead(group)
end

-- Returns the offers that have tasks left, and are not at their own limit.
local function close(pool, round)
  local staying = {}
  for _, offer in ipairs(round.offers) do
    if not offer.has_left then
      leave(pool, round, offer)
      staying[#staying + 1], offer.has_left, offer.blocked = offer, false, false
    end
  end
  round.policy.close(pool, round)
  pool.named = #staying
  return staying
end

local function among_named(pool, roster, count, offers)
  local round, decisions, work = open(pool, roster, offers), {}, 0
  while true do
    local decision, offer = start(pool, roster, round)
    if not decision then break end
    decisions[#decisions + 1], round.ahead = decision, round.ahead + decision.expected
    round.flow = round.flow + recent.mean_cost(pool, offer.group) / max(offer.share, round.share_left)
    offer.waiting = offer.waiting and offer.waiting - 1
    local is_done = offer.waiting == 0 or offer.blocked
    if is_done then leave(pool, round, offer) end
    if #decisions == count or round.groups_left == 0 or budget_refusal(pool) then break end
    if is_done and work < RESHARING_WORK and not round.stuck and not shares.follow_weights(pool) then
      work = work + #round.offers
      round = open(pool, roster, close(pool, round))
    end
  end
  close(pool, round)
  return decisions
end

-- Serves the line for trials until the pool's decision number `last`: all of it, or only the trials that are due.
local function give_trials(pool, roster, line, last, only_due, decisions)
  while pool.decisions < last and not budget_refusal(pool) do
    local offer = lineup.first(line)
    if not offer or (only_due and not trials.is_due(pool, offer, last)) then return end
    offer.blocked = limits.at_own_limit(offer.group, offer.size) or not limits.fits(pool, roster, offer)
    if not offer.blocked then
      local decision = issue(pool, roster, offer, { among_all = false, as_lightest = false, queue = 0 })
      trials.start(pool, offer.group, decision, only_due)
      decisions[#decisions + 1], offer.waiting = decision, offer.waiting and offer.waiting - 1
      offer.group.waiting = offer.waiting
    end
  end
end

-- Trials that are due go first, then the groups that compete, and then what they leave goes to those held back.
local function with_trials(pool, roster, count, named)
  local held, competing, decisions, last = {}, named and {}, {}, pool.decisions + count
  for _, offer in ipairs(named or {}) do
    table.insert(offer.group.held_back and held or competing, offer)
    if offer.group.held_back then offer.group.waiting = offer.waiting end
  end
  for _, group in ipairs(named and {} or roster.held_back(count + min(pool.held_back, pool.in_flight))) do
    if group.held_back and not group.paused then held[#held + 1] = { group = group, size = 1 } end
  end
  local line, rivals = trials.line(held), named and #competing or pool.active - pool.held_back
  if rivals > 0 then give_trials(pool, roster, line, last, true, decisions) end
  if rivals > 0 and pool.decisions < last and not budget_refusal(pool) then
    local fair = (named and among_named or among_all)(pool, roster, last - pool.decisions, competing)
    for _, decision in ipairs(fair) do decisions[#decisions + 1] = decision end
    trials.note_turns(pool, #fair, rivals)
  end
  give_trials(pool, roster, line, last, false, decisions)
  return decisions
end

local function can_take_a_task(pool, roster, asked)
  if not asked then return pool.active > 0 end
  for _, offer in ipairs(asked) do
    if offer.waiting ~= 0 and not (roster.get(offer.name) or pool.rules.new_groups).paused then return true end
  end
  return false
end

-- The offers that could start but for the pool's capacity, and the groups that this made.
local function offers_with_work(pool, roster, asked)
  local offers, made = {}, {}
  for _, offer in ipairs(asked) do
    local group, size = roster.get(offer.name), offer.size or 1
    if not group then
      group = membership.admit(pool, roster, offer.name)
      made[#made + 1] = group
    end
    local can_start = offer.waiting ~= 0 and not group.paused and not limits.at_own_limit(group, size)
    limits.note_offer(pool, roster, group, size, can_start)
    if offer.waiting ~= 0 then
      group.next_size = size
      roster.note_work(group)
    end
    if can_start then
      recent.fade(pool, group)
      offer.group, offer.size = group, size
      offer.seconds = max(forecast.seconds(pool, roster, group, offer.kind), offer.outlasted or 0)
      offers[#offers + 1] = offer
    elseif (offer.waiting == 0 and group.waiting ~= 0) or (offer.waiting ~= 0 and not group.paused) then
      group.waiting = offer.waiting
      recent.satisfy(pool, group)
      roster.save(group)
    end
  end
  return offers, made
end

local function decisions_among(pool, roster, count, offers)
  if offers and #offers == 0 then return {} end
  if pool.held_back > 0 then return with_trials(pool, roster, count, offers) end
  return (offers and among_named or among_all)(pool, roster, count, offers)
end

-- Up to `count` decisions; or nil and the cause, with no group made. `asked`, if given, lists the eligible groups by
-- `name`, each perhaps with the fields of an offer. An unknown name needs the pool to have `new_groups`.
function assign.decide(pool, roster, count, asked)
  local refusal = budget_refusal(pool)
  if refusal then return nil, refusal end
  if not can_take_a_task(pool, roster, asked) then return nil, "no_eligible_group" end
  local offers, made
  if asked then offers, made = offers_with_work(pool, roster, asked) end
  local decisions = decisions_among(pool, roster, count, offers)
  if #decisions > 0 then return decisions end
  for _, group in ipairs(made or {}) do membership.remove(pool, roster, group) end
  return nil, "at_limit"
end
