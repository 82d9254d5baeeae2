-- Offers as a request has them: MessagePack of the names, and unless they are bare names, of a task for each. A task is
-- false, a number of waiting tasks, or a table.
local offering = {}

function offering.unpack(packed)
  local names, tasks = cmsgpack.unpack(packed)
  local offers = {}
  roster.preload(names)
  for i = 1, #names do
    local task = tasks and tasks[i]
    if type(task) == "table" then
      offers[i], task.name = task, names[i]
    else -- with room for what a round adds, as a table that grows is built anew
      offers[i] = {
        name = names[i], waiting = task or nil, group = nil, size = nil, seconds = nil, share = nil, tie_break = nil,
        has_left = nil,
      }
    end
  end
  return offers
end

-- A refusal, or nil and how many groups the offers would make. `field` is where the request has them.
function offering.check(pool, offers, field, most_groups)
  local new = 0
  for _, offer in ipairs(offers) do
    local group = roster.get(offer.name)
    if not group then
      if not pool.rules.new_groups then return refuse("unknown_offered", { field, offer.name }) end
      if field == "eligible" or offer.waiting ~= 0 then new = new + 1 end
    elseif offer.parent and offer.parent ~= lines.of(pool, roster, group).name then
      return refuse("other_parent", { field .. "." .. offer.name, lines.of(pool, roster, group).name })
    end
  end
  if pool.groups + new > most_groups then return refuse("too_many_groups", { field, most_groups }) end
  return nil, new
end

function offering.store(pool, offers)
  for _, offer in ipairs(offers) do
    local group = roster.get(offer.name)
    if not group and offer.waiting ~= 0 then group = membership.admit(pool, roster, offer.name, offer.parent) end
    if group then standing.put(pool, roster, group, offer) end
  end
end
