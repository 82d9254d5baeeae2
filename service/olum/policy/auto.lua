-- Policy `auto`: the lightest group, unless it is too far ahead, and then the one that is most owed. It gets its best
-- deadline or a probe. docs/fairness.md gives the reasons.
local auto = {}

-- A light group may get ahead by some typical tasks, so that it can go first even with one slot, and by more on a large
-- machine.
local LEAST_LEAD, LEAD_PER_TASK = 8, 2
-- But it may run only this part of the tasks in flight more than the front does, or it would take whole batches.
local MOST_CROWDING = 0.5
local LOOKAHEAD = 64 -- groups; if more than this arrive at once, they share in the tasks that ended just before
local MOST_PASSED = 1000 -- busy groups that are read to find one for the headroom

-- The cost by which a light group may be ahead of the front of the line, and still go first.
function auto.allowance(pool)
  return forecast.usual_cost(pool) * (LEAST_LEAD + LEAD_PER_TASK * pool.in_flight)
end

local function turn_among_all(offer)
  return queues.turn(offer.group)
end

local function turn_among_named(offer)
  return queues.ahead(offer.group) / offer.share
end

-- Virtual time is levelled with this offer before those that arrive join in, so they gain nothing from tasks that have
-- ended since the latest request. Work that ran with no decision may have kept them waiting, so that stays a debt.
local function first_that_waited(pool, offers, turn)
  if pool.charged_unasked == pool.decisions then return nil end
  local first
  for _, offer in ipairs(offers) do
    if queues.was_waiting(pool, offer.group) and not (first and turn(first) <= turn(offer)) then first = offer end
  end
  return first
end

local function may_have_arrivals(pool)
  return pool.named ~= nil or pool.entered == pool.decisions
end

function auto.contenders(pool, roster, count)
  paces.prepare_for_all(pool, roster)
  -- Only the headroom may be left, which is for groups with nothing in flight, wherever they stand.
  local rules = pool.rules
  if (rules.headroom or 0) > 0 and pool.size_in_flight + count > rules.capacity - rules.headroom then
    count = count + min(MOST_PASSED, (pool.owner or pool).in_flight)
  end
  if pool.owner then count = count - 1 end -- it names no runner-up, which would double the groups read
  return roster.front(may_have_arrivals(pool) and count + LOOKAHEAD or count, pool.id)
end

-- What the group asks of the pool, for its share: the cost that it has used and is about to, times its count of tasks,
-- times the size of the next one.
local function load(pool, offer)
  local group, running = offer.group, forecast.running_cost(pool, offer.group)
  local seconds = running > 0 and max(offer.seconds, running / group.size_in_flight) or offer.seconds
  local cost = group.recent_time + running + group.held + offer.size * seconds
  local tasks = offer.waiting and group.recent_tasks + group.in_flight + offer.waiting or queues.ENOUGH
  return cost * tasks * offer.size / offer.share
end

function auto.open(pool, roster, round)
  local offers = round.offers
  if not round.named then
    local first = may_have_arrivals(pool) and first_that_waited(pool, offers, turn_among_all)
    if first then queues.level_with(pool, roster, first.group) end
    if round.is_standing then
      for _, offer in ipairs(offers) do
        offer.share = offer.group.pace / max(offer.group.pace, pool.ready_pace)
        offer.tie_break = offer.group.recent_time / offer.share
      end
      round.by_load = lineup.new(offers, function(offer) return load(pool, offer) end)
    end
    round.line = lineup.new(offers, turn_among_all)
    return
  end
  queues.gather(pool, offers)
  for _, offer in ipairs(offers) do offer.tie_break = offer.group.recent_time / offer.share end
  local first = first_that_waited(pool, offers, turn_among_named)
  if first then queues.level_among(pool, offers, first.group.lead / first.share) end
  round.line, round.level = lineup.new(offers, turn_among_named), 0
  round.by_load = lineup.new(offers, function(offer) return load(pool, offer) end)
end

-- The cost by which the offer's group stands behind the `front` of the line, or behind virtual time if that is later.
local function behind(pool, round, offer, front)
  if round.named then return queues.ahead(offer.group) - offer.share * max(round.level, turn_among_named(front)) end
  return offer.group.pace * (turn_among_all(offer) - max(pool.virtual_time, turn_among_all(front)))
end

-- A lead is wiped whenever its group is named alone, so recent use must be within the allowance too.
local function may_pass(pool, round, offer, front)
  local group, other, scale = offer.group, front.group, offer.share / front.share
  local by_use = group.recent_time + group.held - scale * (other.recent_time + other.held)
  return max(behind(pool, round, offer, front), by_use) <= auto.allowance(pool)
    and group.in_flight - scale * other.in_flight <= LEAST_LEAD + MOST_CROWDING * pool.in_flight
end

-- Whether the offer may start this group's `task` while the round's `stuck` offer, whose turn it is, waits for room.
-- That holds virtual time back, so the others soon run out of lead.
function auto.may_fill_in(round, offer, task)
  if limits.is_wide_task(round.obstacle, task) then return true end
  if limits.may_use_headroom_past(round.obstacle, task.group, round.stuck_task.group) then return true end
  if round.is_standing then
    return offer.group.pace * (turn_among_all(offer) - turn_among_all(round.stuck)) <= auto.allowance(round.home)
  end
  return round.named
    and queues.ahead(offer.group) - offer.share * turn_among_named(round.stuck) <= auto.allowance(round.home)
end

-- The winner, the runner-up, and whether the winner went ahead of a group that was owed more.
function auto.choose(pool, roster, round)
  local front = lineup.first(round.line)
  if not (round.named or round.is_standing) then
    local second = not pool.owner and lineup.second(round.line) or nil
    if not round.stuck then queues.level_with(pool, roster, front.group) end
    return front, second, false
  end
  if round.named and not round.stuck then
    round.level = max(round.level, front.group.lead / front.share)
  elseif not round.stuck then
    queues.level_with(pool, roster, front.group)
  end
  local lightest = lineup.first(round.by_load)
  if lightest ~= front and may_pass(pool, round, lightest, front) then return lightest, front, true end
  return front, lineup.second(round.line), false
end

function auto.close(pool, round)
  if round.named then queues.level_among(pool, round.offers, round.level) end
end

-- The group's queue, which is its share of what all in the round are ahead by less its own part, and that share.
-- What the ready members are ahead by is not kept, so there it is only the group's own part.
function auto.position(pool, round, offer)
  local group = offer.group
  if round.named then
    local share = offer.share / max(offer.share, round.share_left)
    return share * round.ahead - queues.ahead(group), share
  end
  if round.is_standing then return -queues.lead_at(group, pool.virtual_time) - group.held, offer.share end
  local share = group.pace / max(group.pace, pool.total_pace)
  return share * pool.ahead - queues.lead_at(group, pool.virtual_time) - group.held, share
end

auto.deadline = grant.deadline
