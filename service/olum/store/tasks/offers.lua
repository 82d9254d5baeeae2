-- Offers as a request has them: MessagePack of the names, and unless they are bare names, of a task for each. A task is
-- false, a number of waiting tasks, or a table. Unpacked, an offer has its group as `member`, if there is one.
local membership = require("policy.membership")
local standing = require("policy.scheduler.standing")
local replies = require("store.engine.replies")

local offering = {}

function offering.unpack(repository, packed)
  local listed, tasks = cmsgpack.unpack(packed)
  local offers, by_name = {}, repository.by_name
  repository:preload(listed)
  for i = 1, #listed do
    local name, task = listed[i], tasks and tasks[i]
    if task and type(task) == "table" then
      offers[i], task.name, task.member = task, name, by_name[name] or nil
    else -- with room for what a candidate has, as a table that grows is built anew
      offers[i] = { name = name, member = by_name[name] or nil, size = nil, seconds = nil, siblings = nil }
      if task then offers[i].waiting = task end
    end
  end
  return offers
end

-- A refusal, or nil and how many of the names are new. `field` is where the request has them.
function offering.check(pool, offers, field)
  local new = 0
  for i = 1, #offers do
    local offer = offers[i]
    local group = offer.member
    if not group then
      if not pool.rules.new_groups then return replies.refusal("unknown_offered", { field, offer.name }) end
      new = new + 1
    elseif offer.parent and offer.parent ~= group.node.name then
      return replies.refusal("other_parent", { field .. "." .. offer.name, group.node.name })
    end
  end
  return nil, new
end

-- The offers that the pool takes, and the names with work that it turns away, if it has no room for all the `new` ones.
function offering.within_room(pool, repository, offers, new, most_groups)
  local room = most_groups - pool.groups
  if new <= room then return offers end
  local taken, turned_away = {}, {}
  for _, offer in ipairs(offers) do
    if offer.member then
      taken[#taken + 1] = offer
    elseif offer.waiting ~= 0 and room > 0 then
      taken[#taken + 1], room = offer, room - 1
    elseif offer.waiting ~= 0 then
      turned_away[#turned_away + 1] = offer.name
    end
  end
  if not turned_away[1] then return taken end
  pool.turned_away = (pool.turned_away or 0) + #turned_away
  pool.last_turned_away, pool.turned_away_at = turned_away[1], repository:now()
  return taken, turned_away
end

function offering.store(pool, repository, offers)
  for _, offer in ipairs(offers) do
    local group = repository:get(offer.name)
    if not group and offer.waiting ~= 0 then group = membership.admit(pool, repository, offer.name, offer.parent) end
    if group then standing.put(pool, repository, group, offer) end
  end
end

return offering
