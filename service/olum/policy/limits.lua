-- Limits on the size in flight: the `max_in_flight` of a group or parent, and the pool's `capacity` with its
-- `headroom`. A task that is larger than a limit may start when nothing else counts against that limit.
--
-- Narrow tasks could fill every gap that a wide one is waiting for. So a line notes a task that did not fit under its
-- limit as its `wide_task`. If it is offered again after others as large as that limit have `passed` it, room
-- `is_kept`: narrower tasks must leave enough for it.
local limits = {}

local ROUNDING = 1 + 1e-9 -- ten sizes of 0.1 must fit in 1, however they round
local STILL_WANTED = 15 -- seconds that room is kept for a task which is not offered again

function limits.at_own_limit(member, size)
  return member.max_in_flight ~= nil and member.in_flight > 0
    and member.size_in_flight + size > member.max_in_flight * ROUNDING
end

-- Whether a further task of this size would pass the `max_in_flight` of the group or of an ancestor.
function limits.is_filled(pool, roster, group, size)
  for member in lines.upward(pool, roster, group) do
    if limits.at_own_limit(member, size) then return true end
  end
  return false
end

-- The limit on all the line's members together, if any, and what counts against it.
local function limit_of(line)
  local owner = line.owner
  if owner then return owner.max_in_flight, owner.size_in_flight end
  return line.rules.capacity, line.size_in_flight
end

local function wide_task(line, roster)
  if line.wide_task and roster.now() > line.wide_task.offered_at + STILL_WANTED then line.wide_task = nil end
  return line.wide_task
end

-- The headroom is not for a wide task whose group has others in flight, so that holds up no group with none.
function limits.may_use_headroom_past(line, group, waiting_group)
  return not line.owner and (line.rules.headroom or 0) > 0 and group.in_flight == 0 and waiting_group.in_flight > 0
end

local function room_kept_from(line, roster, offer)
  local wide = wide_task(line, roster)
  if not (wide and wide.is_kept) or wide.size <= offer.size then return 0 end
  local group = roster.get(wide.group) -- nil if it is yet to be made
  if group == offer.group or (group and lines.is_paused(line.pool or line, roster, group)) then return 0 end
  return group and limits.may_use_headroom_past(line, offer.group, group) and 0 or wide.size
end

local function has_room(line, roster, offer)
  local limit, taken = limit_of(line)
  if not limit then return true end
  taken = taken + room_kept_from(line, roster, offer)
  local headroom = not line.owner and offer.group.in_flight > 0 and line.rules.headroom or 0
  return taken == 0 or taken + offer.size <= (limit - headroom) * ROUNDING
end

-- The lowest line that has no room for a group's offer, if any.
function limits.obstacle(pool, roster, offer)
  local line = lines.of(pool, roster, offer.group)
  while has_room(line, roster, offer) do
    if not line.owner then return nil end
    line = lines.of(pool, roster, line.owner)
  end
  return line
end

function limits.is_wide_task(line, offer)
  return line.wide_task ~= nil and line.wide_task.group == offer.group.name
end

-- For an offer whose turn it is. The first that does not fit keeps its claim until a wider one comes, or for good once
-- room is kept for it.
function limits.claim_room(pool, roster, offer)
  local line = limits.obstacle(pool, roster, offer)
  local wide = line and wide_task(line, roster)
  if line and (not wide or (offer.size > wide.size and not wide.is_kept)) then
    line.wide_task = { group = offer.group.name, size = offer.size, passed = 0, offered_at = roster.now() }
  end
end

-- For each offer of a request, as a claim lasts only while its task is still the group's next and could start.
function limits.note_offer(pool, roster, group, size, can_start)
  for member, line in lines.upward(pool, roster, group) do
    local wide = line.wide_task
    can_start = can_start and not limits.at_own_limit(member, size)
    if wide and wide.group == group.name then
      wide.offered_at, wide.is_kept = roster.now(), wide.passed >= (limit_of(line) or math.huge)
      if not can_start or size ~= wide.size then line.wide_task = nil end
    end
  end
end

function limits.withdraw(pool, roster, group)
  limits.note_offer(pool, roster, group, 0, false)
end

function limits.note_start(line, offer)
  if limits.is_wide_task(line, offer) then
    line.wide_task = nil
  elseif line.wide_task then
    line.wide_task.passed = line.wide_task.passed + offer.size
  end
end
