-- Standing offers: those that the pool keeps between requests.
--
-- A group with one `stands`, and so does a parent with a member in line that does. It is READY, or else LIMITED by a
-- `max_in_flight`. The roster files the ready members of each line by their turn and by their load, so that a decision
-- among very many reads only a few.
local standing = {}

local NEXT_TO_NOTHING = 1e-6 -- of a parent's limit: the sizes of its members' tasks are not known at its level

local function state_of(member, own)
  if not own then
    if not member.offer_waiting then return nil end
    local is_limited = limits.at_own_limit(member, member.offer_size or 1)
    return is_limited and LIMITED or READY, member.offer_waiting
  end
  if own.ready + own.limited == 0 then return nil end
  local is_limited = own.ready == 0 or limits.at_own_limit(member, NEXT_TO_NOTHING * (member.max_in_flight or 0))
  return is_limited and LIMITED or READY, own.offered_tasks
end

-- Brings `stands` up to date for a member of `line`. `own` is a parent's line.
function standing.review(line, roster, member, own)
  local stands, waiting = state_of(member, own)
  if stands == member.stands and waiting == member.offer_waiting then return end
  local comes_or_goes = (stands == READY) ~= (member.stands == READY)
  queues.count_standing(line, member, -1)
  member.stands, member.offer_waiting = stands, waiting
  queues.count_standing(line, member, 1)
  member.unserved_since = stands and (member.unserved_since or roster.now())
  roster.save(member)
  if not comes_or_goes then return end
  if stands == READY then
    queues.catch_up(line, member)
    member.entered, line.entered = line.decisions, line.decisions
  else
    recent.satisfy(line, member)
  end
  if own and not stands then member.waiting = 0 end
  if member.own_settings and (member.min_share > 0 or member.max_share < 1) then paces.outdate_among_ready(line) end
end

-- `waiting` is nil to withdraw the offer.
local function set_waiting(pool, roster, group, waiting)
  local line = lines.of(pool, roster, group)
  pool.offers = pool.offers + (waiting and 1 or 0) - (group.offer_waiting and 1 or 0)
  queues.count_standing(line, group, -1)
  group.offer_waiting = waiting or 0
  queues.count_standing(line, group, 1)
  if not waiting then
    group.offer_waiting, group.offer_size, group.waiting = nil, nil, 0
    roster.store_terms(group, nil)
  end
  for member, its_line in lines.upward(pool, roster, group) do
    standing.review(its_line, roster, member, member.line_id and lines.owned_by(pool, roster, member))
  end
  roster.save(group)
end

-- Replaces the group's offer, or withdraws it if this one has no task `waiting`.
function standing.put(pool, roster, group, offer)
  local size, has_work = offer.size or 1, offer.waiting ~= 0
  if not (has_work or group.offer_waiting) then return end
  limits.note_offer(pool, roster, group, size, has_work and not lines.is_paused(pool, roster, group))
  if has_work then
    local terms = {
      size = offer.size, kind = offer.kind, outlasted = offer.outlasted,
      min_deadline = offer.min_deadline, max_deadline = offer.max_deadline,
    }
    group.offer_size, group.next_size, group.waiting = next(terms) and size, size, offer.waiting
    roster.store_terms(group, terms)
    roster.note_work(group)
  end
  set_waiting(pool, roster, group, has_work and (offer.waiting or math.huge) or nil)
end

function standing.withdraw(pool, roster, group)
  standing.put(pool, roster, group, { waiting = 0 })
end

-- For a decision that was made from the group's offer.
function standing.count_down(pool, roster, group)
  set_waiting(pool, roster, group, group.offer_waiting > 1 and group.offer_waiting - 1 or nil)
end

function standing.waiting(member)
  return member.offer_waiting ~= math.huge and (member.offer_waiting or 0) or nil
end

-- The member's offer, as if a request had named it. A parent's next task is taken to be a typical one.
function standing.offer(pool, roster, member)
  local terms = roster.terms(member)
  local seconds = member.line_id and forecast.usual_cost(pool) or forecast.seconds(pool, roster, member, terms.kind)
  return {
    name = member.name, group = member, terms = terms, waiting = standing.waiting(member), size = terms.size or 1,
    kind = terms.kind, outlasted = terms.outlasted, seconds = max(seconds, terms.outlasted or 0),
    min_deadline = terms.min_deadline, max_deadline = terms.max_deadline,
  }
end

-- What the roster files a ready member under, to find the lightest: the load of auto.lua, as far as that does not move
-- with time, to a factor of two so that it seldom needs filing anew.
function standing.rough_load(pool, member)
  local size = member.offer_size or 1
  local cost = member.recent_time + member.held + size * (member.usual_seconds or forecast.usual_cost(pool))
  local tasks = member.recent_tasks + member.in_flight + min(member.offer_waiting, queues.ENOUGH)
  return 2 ^ select(2, math.frexp(cost * tasks * size / member.pace))
end
