-- Limits on the size in flight: a group's `max_in_flight`, and the pool's `capacity` with its `headroom`. A task that
-- is larger than a limit may start when nothing else counts against that limit.
--
-- Narrow tasks could fill every gap that a wide one is waiting for. So the pool notes one that did not fit as its
-- `wide_task`. Once a whole capacity of others has `passed` it, narrower tasks must leave room for it.
local limits = {}

local ROUNDING = 1 + 1e-9 -- ten sizes of 0.1 must fit in 1, however they round
local STILL_WANTED = 15 -- seconds that room is kept for a task which is not offered again

function limits.at_own_limit(group, size)
  return group.max_in_flight ~= nil and group.in_flight > 0
    and group.size_in_flight + size > group.max_in_flight * ROUNDING
end

local function wide_task(pool, roster)
  if pool.wide_task and roster.now() > pool.wide_task.offered_at + STILL_WANTED then pool.wide_task = nil end
  return pool.wide_task
end

-- The headroom is not for a wide task whose group has others in flight, so that holds up no group with none.
function limits.may_use_headroom_past(pool, group, waiting_group)
  return (pool.rules.headroom or 0) > 0 and group.in_flight == 0 and waiting_group.in_flight > 0
end

local function room_kept_from(pool, roster, offer)
  local wide = wide_task(pool, roster)
  if not wide or wide.passed < pool.rules.capacity or wide.size <= offer.size then return 0 end
  local owner = roster.get(wide.group) -- nil if it is yet to be made
  if owner == offer.group or (owner and not queues.in_line(owner)) then return 0 end
  return owner and limits.may_use_headroom_past(pool, offer.group, owner) and 0 or wide.size
end

function limits.fits(pool, roster, offer)
  local capacity = pool.rules.capacity
  if not capacity then return true end
  local taken = pool.size_in_flight + room_kept_from(pool, roster, offer)
  local room = capacity - (offer.group.in_flight > 0 and pool.rules.headroom or 0)
  return taken == 0 or taken + offer.size <= room * ROUNDING
end

function limits.is_wide_task(pool, offer)
  return pool.wide_task ~= nil and pool.wide_task.group == offer.group.name
end

-- For an offer whose turn it is, but which does not fit. The first such keeps its claim until a wider one comes, or for
-- good once room is kept for it.
function limits.note_stuck(pool, roster, offer)
  local wide = wide_task(pool, roster)
  if not wide or (offer.size > wide.size and wide.passed < pool.rules.capacity) then
    pool.wide_task = { group = offer.group.name, size = offer.size, passed = 0, offered_at = roster.now() }
  end
end

-- For each offer of a request, as a claim lasts only while its task is still the group's next and could start.
function limits.note_offer(pool, roster, group, size, can_start)
  local wide = pool.wide_task
  if not wide or wide.group ~= group.name then return end
  if can_start and size == wide.size then wide.offered_at = roster.now() else pool.wide_task = nil end
end

function limits.start(pool, offer)
  pool.size_in_flight = pool.size_in_flight + offer.size
  if limits.is_wide_task(pool, offer) then
    pool.wide_task = nil
  elseif pool.wide_task then
    pool.wide_task.passed = pool.wide_task.passed + offer.size
  end
end

-- Call it while the task still counts as in flight.
function limits.finish(pool, group, decision)
  pool.size_in_flight = pool.in_flight > 1 and max(0, pool.size_in_flight - decision.size) or 0
  -- It had all that it was allowed, so it was due no more.
  if group and limits.at_own_limit(group, group.next_size) then recent.satisfy(pool, group) end
end
