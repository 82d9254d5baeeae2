-- Groups that `min_success` holds back get a trial task now and then, and all that nobody else has work for.
local trials = {}

local TURNS_APART = 20 -- a trial costs its group this many turns, unless it succeeds

local function rivals(pool)
  return (pool.named or pool.active) + 1
end

-- The offers that compete now, and those that get what these leave. A group whose trial is due competes for one task.
function trials.sort(pool, offers)
  local competing, held = {}, {}
  for _, offer in ipairs(offers) do table.insert(offer.group.held_back and held or competing, offer) end
  if #competing == 0 then return held, competing end
  for _, offer in ipairs(held) do
    if pool.decisions >= offer.group.trial_at then
      local one = {}
      for field, value in pairs(offer) do one[field] = value end
      one.waiting = 1
      offer.trial, competing[#competing + 1] = one, one
    end
  end
  return competing, held
end

-- The held offers that still have tasks, once those that competed have had theirs.
function trials.left_waiting(held)
  local left = {}
  for _, offer in ipairs(held) do
    if offer.waiting and offer.trial and offer.trial.waiting == 0 then offer.waiting = offer.waiting - 1 end
    offer.group.waiting = offer.waiting
    if offer.waiting ~= 0 then left[#left + 1] = offer end
  end
  return left
end

-- Where no groups are named, only a group's place in line can keep it waiting, so there the turns are paid in advance.
function trials.start(pool, group, decision)
  group.trial_at, decision.trial = pool.decisions + TURNS_APART * rivals(pool), true
  if not decision.among_all then return end
  decision.deposit = TURNS_APART * max(decision.expected, forecast.usual_cost(pool))
  queues.charge(pool, group, decision.deposit)
end

-- A task that was stopped short of the longest deadline tells nothing: the pool chose to stop it.
function trials.note(pool, group, decision, outcome, weight)
  local rules, was_held, succeeded = pool.rules, group.held_back, outcome == "completed"
  local stopped_early = outcome == "timed_out" and rules.deadlines
    and (decision.deadline or math.huge) < rules.deadlines[#rules.deadlines]
  if not (stopped_early or outcome == "cancelled") then
    group.recent_success = recent.blend(group, group.recent_success, succeeded)
    floors.note_success(rules, group, succeeded, was_held and 1 or weight)
  end
  if decision.trial and succeeded then
    group.trial_at = pool.decisions
    if decision.deposit then queues.charge(pool, group, -decision.deposit) end
  end
  if was_held then
    recent.satisfy(pool, group) -- it was due no more than it got
  elseif group.held_back then
    group.trial_at = pool.decisions + TURNS_APART * rivals(pool)
  end
end
