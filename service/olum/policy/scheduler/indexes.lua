-- Where members are filed, so that a kept source can read the first few of very many. Each source has an index of a
-- node's ready members for each heap of order.lua, and one of the pool's groups that are held back. One more has the
-- pool's members that are suspended.
local forecast = require("policy.accounting.forecast")
local limits = require("policy.admission.limits")
local records = require("policy.records")
local bounds = require("policy.scheduler.bounds")
local order = require("policy.scheduler.order")
local readiness = require("policy.scheduler.readiness")
local tags = require("policy.scheduler.tags")

local indexes = {}

local FIRST_OF = { among_all = 0, among_standing = 8, among_tickets = 16 }
local KEYS = { tag = 0, floor = 1, cap = 2, load = 3, trial = 4, suspended = 5 }
local READY = records.READY

indexes.SUSPENDED = KEYS.suspended

function indexes.number(source, key)
  return FIRST_OF[source] + KEYS[key]
end

-- Whether the index's keys count from a node's epoch.
function indexes.is_on_a_clock(index)
  return index % 8 <= KEYS.cap
end

-- Whether the index is one of the whole pool, and not of a node.
function indexes.is_of_the_pool(index)
  return index % 8 >= KEYS.trial
end

-- Whether each tier of a node has its own.
function indexes.is_of_a_tier(index)
  return index % 8 == KEYS.tag or index % 8 == KEYS.load
end

local function add_places(places, source, member)
  local first = FIRST_OF[source]
  if member[source] == READY then
    if member.over_cap then
      places[first + KEYS.cap] = member.cap_tag
    else
      places[first + KEYS.tag] = tags.start_tag(member)
    end
    if member.floor_tag then places[first + KEYS.floor] = member.floor_tag end
  elseif member.held_back and not (member.paused or member.suspended_until) then
    local size = readiness.next_size(member, source)
    if size and not limits.exceeds(member, size) then places[first + KEYS.trial] = member.trial_at end
  end
end

-- The member's key in each index that it is in, by the index's number. They follow from its record alone.
function indexes.places(member)
  local places = { [FIRST_OF.among_standing + KEYS.load] = member.offer_load, a = nil, b = nil } -- room for more
  add_places(places, "among_all", member)
  if member.among_standing or member.held_back then add_places(places, "among_standing", member) end
  if member.among_tickets or member.held_back then
    add_places(places, "among_tickets", member)
    places[FIRST_OF.among_tickets + KEYS.load] = member.ticket_load
  end
  if member.suspended_until then places[KEYS.suspended] = member.suspended_until end
  return places
end

-- It is rounded to a factor of two, so that the member seldom needs filing anew.
local function rough_load(pool, member, waiting, size)
  local cost = member.next_cost or member.usual_cost or size * (member.usual_seconds or forecast.usual_cost(pool))
  return 2 ^ select(2, math.frexp(order.load(member, waiting, size, cost)))
end

-- Notes on a member what its places depend on, before it is stored.
function indexes.prepare(pool, member)
  member.over_cap, member.offer_load, member.ticket_load = member.cap_tag and bounds.is_over_cap(member), nil, nil
  if member.over_cap then return end
  if member.among_standing == READY then
    member.offer_load = rough_load(pool, member, member.offer_waiting, member.offer_size or 1)
  end
  if member.among_tickets == READY then
    member.ticket_load = rough_load(pool, member, member.tickets, member.ticket_size or 1)
  end
end

return indexes
