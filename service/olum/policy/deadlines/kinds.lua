-- Learning by kind of task. An owner, which is a group or the pool's shared prior, has a directory of the kinds that it
-- has seen. An entry has the kind's `weight`, a count that is halved now and then, and `own` if it has a learner to
-- itself. Rare kinds share the learner of kinds.RARE. A group's entries also hold the figures of forecast.lua, and
-- copies of their learners' `rate`, `mean_time`, `mean_cost` and `on_time`.
local buckets = require("policy.deadlines.buckets")
local names = require("policy.names")
local records = require("policy.records")

local kinds = { RARE = "", ALL = "\n", PRIOR = "" } -- no kind or group can have these names

local MOST_OWN, MOST_COUNTED = 32, 48 -- kinds with a learner, and all that are counted so as to find the most common
local MOST_WEIGHT = 256

-- Of the kinds with a learner, or of those without: how many they are, and the rarest.
local function census(directory, own)
  local count, rarest, least = 0, nil, math.huge
  for name, entry in pairs(directory) do
    if name ~= kinds.RARE and (entry.own or false) == own then
      local weight = entry.weight or 0
      count = count + 1
      if weight < least or (weight == least and names.precedes(name, rarest)) then rarest, least = name, weight end
    end
  end
  return count, rarest, least
end

function kinds.entry(repository, owner, name)
  local directory = repository:kinds(owner)
  if not directory[name] then
    local sharing, rarest = census(directory, false)
    if name ~= kinds.RARE and sharing >= MOST_COUNTED - MOST_OWN then directory[rarest] = nil end
    directory[name] = { timed = 0, weight = 0, own = name == kinds.RARE or census(directory, true) < MOST_OWN }
    repository:save_kinds(owner)
  end
  return directory[name]
end

-- Counts a task. A kind takes the place of the rarest one with a learner once it is clearly more common.
function kinds.count(repository, owner, name)
  local directory, entry = repository:kinds(owner), kinds.entry(repository, owner, name)
  entry.weight = (entry.weight or 0) + 1
  repository:save_kinds(owner)
  if not entry.own then
    local count, rarest, least = census(directory, true)
    if count >= MOST_OWN and entry.weight > 2 * least + 1 then
      directory[rarest].own, directory[rarest].rate, directory[rarest].on_time, count = false, nil, nil, count - 1
      repository:remove_learner(owner, rarest)
    end
    entry.own = count < MOST_OWN
    if not entry.own then kinds.count(repository, owner, kinds.RARE) end
  end
  if entry.weight > MOST_WEIGHT then
    for _, other in pairs(directory) do other.weight = (other.weight or 0) / 2 end
  end
end

function kinds.are_learned(rules)
  return rules.deadlines ~= nil and buckets.adapts(rules)
end

function kinds.has_lender(learner)
  return learner.owner ~= kinds.PRIOR or (learner.kind ~= kinds.RARE and learner.kind ~= kinds.ALL)
end

function kinds.new_learner(pool, repository, owner, name)
  local learner = records.new_learner()
  learner.owner, learner.kind, learner.born = owner.name, name, pool.decisions
  learner.bucket, learner.decay = buckets.first(pool.rules), pool.decay
  learner.borrows = kinds.has_lender(learner)
  repository:add_learner(learner)
  return learner
end

-- The learner for the owner's tasks of this kind, made if need be.
function kinds.learner(pool, repository, owner, name)
  if not kinds.entry(repository, owner, name).own then return kinds.learner(pool, repository, owner, kinds.RARE) end
  return repository:learner(owner, name) or kinds.new_learner(pool, repository, owner, name)
end

function kinds.learners(repository, owner)
  local learners = {}
  for name, entry in pairs(repository:kinds(owner)) do
    learners[#learners + 1] = entry.own and repository:learner(owner, name) or nil
  end
  return learners
end

-- Copies a reviewed learner's figures to its group's directory.
function kinds.publish(repository, group, learner)
  local entry = repository:kinds(group)[learner.kind]
  if not (entry and entry.own) then return end
  entry.rate, entry.mean_time, entry.mean_cost = learner.rate, learner.mean_time, learner.mean_cost
  entry.on_time = learner.on_time
  repository:save_kinds(group)
end

-- Replaces a reviewed group's figures by those of its mix, for the part of its tasks that get deadlines by kind.
function kinds.mix(repository, group)
  if (group.by_kind or 0) < 1e-3 or not group.rate then return end
  local directory, rated, total = repository:kinds(group), {}, 0
  for name, entry in pairs(directory) do
    if entry.rate and entry.weight > 0 then rated[#rated + 1] = name end
  end
  if #rated == 0 then return end
  table.sort(rated, names.precedes) -- so that rounding is the same wherever this runs
  for _, name in ipairs(rated) do total = total + directory[name].weight end
  local time, cost, reward, met, known = 0, 0, 0, 0, 0
  local function add(plan, part)
    time, cost = time + part * plan.mean_time, cost + part * plan.mean_cost
    reward = reward + part * plan.mean_cost * plan.rate
    if plan.on_time then met, known = met + part * plan.on_time, known + part end
  end
  add(group, 1 - group.by_kind)
  for _, name in ipairs(rated) do add(directory[name], group.by_kind * directory[name].weight / total) end
  group.mean_time, group.mean_cost, group.on_time = time, cost, known > 0 and met / known or nil
  if cost > 0 then group.rate = reward / cost end
end

return kinds
