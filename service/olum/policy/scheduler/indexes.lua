-- Where members are filed, so that a kept source can read the first few of very many. Each source has an index of a
-- node's ready members for each heap of order.lua, and one of the pool's groups that are held back.
local forecast = require("policy.accounting.forecast")
local limits = require("policy.admission.limits")
local records = require("policy.records")
local bounds = require("policy.scheduler.bounds")
local order = require("policy.scheduler.order")
local readiness = require("policy.scheduler.readiness")
local tags = require("policy.scheduler.tags")

local indexes = {}

local FIRST_OF, KEYS = { among_all = 0, among_standing = 8 }, { tag = 0, floor = 1, cap = 2, load = 3, trial = 4 }
local READY = records.READY

function indexes.number(source, key)
  return FIRST_OF[source] + KEYS[key]
end

-- Whether the index's keys count from a node's epoch.
function indexes.is_on_a_clock(index)
  return index % 8 <= KEYS.cap
end

-- Whether the index is one of the whole pool, and not of a node.
function indexes.is_for_trials(index)
  return index % 8 == KEYS.trial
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
  elseif member.held_back and not member.paused then
    local size = readiness.next_size(member, source)
    if size and not limits.exceeds(member, size) then places[first + KEYS.trial] = member.trial_at end
  end
end

-- The member's key in each index that it is in, by the index's number. They follow from its record alone.
function indexes.places(member)
  local places = { [FIRST_OF.among_standing + KEYS.load] = member.offer_load, a = nil, b = nil } -- room for more
  add_places(places, "among_all", member)
  if member.among_standing or member.held_back then add_places(places, "among_standing", member) end
  return places
end

-- Notes on a member what its places depend on, before it is stored. Its load is rounded to a factor of two, so that it
-- seldom needs filing anew.
function indexes.prepare(pool, member)
  member.over_cap, member.offer_load = member.cap_tag and bounds.is_over_cap(member), nil
  if member.among_standing ~= READY or member.over_cap then return end
  local size = member.offer_size or 1
  local cost = size * (member.usual_seconds or forecast.usual_cost(pool))
  member.offer_load = 2 ^ select(2, math.frexp(order.load(member, member.offer_waiting, size, cost)))
end

return indexes
