-- Groups that `min_success` holds back are out of the fair queues, as paused ones are. They wait in their own line,
-- ordered by `trial_at`, and get a trial task now and then, and all that nobody else has work for.
--
-- That line's clock, `pool.turns`, gains 1 whenever each group that competes could have had a task.
local trials = {}

-- A trial that fails costs its group this many turns, and all such trials together get one decision in as many.
local TURNS_APART = 20

-- A task counts as one turn at least, or failing fast would be cheap.
local function turns_for(pool, cost, succeeded)
  return (succeeded and 1 or TURNS_APART) * max(1, cost / forecast.usual_cost(pool))
end

local function trial_at(offer)
  return offer.group.trial_at
end

function trials.line(offers)
  return lineup.new(offers, trial_at)
end

-- Whether the offer may have one of the pool's decisions up to number `last`, ahead of the groups that compete.
function trials.is_due(pool, offer, last)
  return offer.group.trial_at <= pool.turns and pool.next_trial < last
end

function trials.note_turns(pool, decisions, competing)
  pool.turns = pool.turns + decisions / (competing + 1)
end

-- Until its report, a trial is taken to fail. Only one that goes ahead of others counts against the pool's limit.
function trials.start(pool, group, decision, goes_ahead)
  if goes_ahead then pool.next_trial = max(pool.next_trial, pool.decisions - 1) + TURNS_APART end
  pool.turns = max(pool.turns, group.trial_at)
  decision.trial_turns = turns_for(pool, decision.expected, false)
  group.trial_at = pool.turns + decision.trial_turns
end

function trials.finish(pool, group, decision, charge)
  local succeeded = charge.outcome == "completed"
  group.trial_at = group.trial_at - decision.trial_turns + turns_for(pool, charge.cost, succeeded)
  if succeeded then pool.next_trial = min(pool.next_trial, pool.decisions) end
end

function trials.set_held_back(pool, roster, group, held_back)
  if group.held_back == held_back then return end
  recent.satisfy(lines.of(pool, roster, group), group)
  membership.set_held_back(pool, roster, group, held_back)
  if held_back then group.trial_at = pool.turns + TURNS_APART end
end
