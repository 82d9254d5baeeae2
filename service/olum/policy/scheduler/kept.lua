-- Candidates from a source that the pool keeps in indexes: "among_all" or "among_standing". It reads only as far as
-- the order needs. See candidates.lua.
local forecast = require("policy.accounting.forecast")
local recent = require("policy.accounting.recent")
local limits = require("policy.admission.limits")
local records = require("policy.records")
local circuit_breaker = require("policy.scheduler.circuit_breaker")
local heap = require("policy.scheduler.heap")
local indexes = require("policy.scheduler.indexes")
local order = require("policy.scheduler.order")
local readiness = require("policy.scheduler.readiness")
local standing = require("policy.scheduler.standing")
local tree = require("policy.tree")

local min, max = math.min, math.max

local kept = {}
kept.__index = kept

local REACH = 1000 -- members that a request may read besides one for each decision, to get past those that do not fit
local LIGHTEST_READ = 2
local READY = records.READY

local function candidate_of(self, member)
  local pool = self.pool
  if self.name == "among_all" then
    return { name = member.name, member = member, size = 1, tie = 0, siblings = nil, waiting = nil }
  end
  recent.fade(pool, member)
  if member.node_id then
    return { name = member.name, member = member, size = 1, seconds = forecast.usual_cost(pool), tie = 0 }
  end
  local task = standing.offer(self.repository, member)
  task.member, task.size, task.tie = member, task.size or 1, 0
  task.seconds = max(forecast.seconds(pool, self.repository, member, task.kind), task.outlasted or 0)
  return task
end

local function add(self, siblings, member)
  if member[self.name] ~= READY or siblings.by_name[member.name] then return end
  local candidate = candidate_of(self, member)
  candidate.siblings, siblings.by_name[member.name] = siblings, candidate
  order.put(candidate)
  if member.cap_tag then self.repository:save(member) end -- so that it is filed by whether it is over its cap now
end

local function add_trial(self, _, group)
  if self.on_trial[group.name] or not group.held_back or not self:has_task(group) then return end
  self.on_trial[group.name] = candidate_of(self, group)
  circuit_breaker.line_up(self.trials, self.on_trial[group.name])
end

-- Each read takes as many as all before it.
local function read_on(queue, count)
  local self = queue.source
  count = min(self.reach, count or max(self.first_read, queue.cursor.position))
  if count <= 0 or queue.cursor.is_done then return false end
  local members = self.repository:read(queue.cursor, count)
  self.reach = self.reach - #members
  local take = queue.siblings and add or add_trial
  for i = 1, #members do take(self, queue.siblings, members[i]) end
  return true
end

local function attach(self, queue, key, siblings)
  queue.cursor = self.repository:cursor(indexes.number(self.name, key), siblings and siblings.node or self.pool)
  queue.source, queue.siblings, queue.read_on = self, siblings, read_on
end

local function open_node(self, node, above)
  local repository, totals = self.repository, node[self.name]
  local siblings = order.new(self.pool, self.policy, node, above, totals, self.name == "among_standing")
  siblings.has_limited = totals.limited > 0
  node.all_since = self.name == "among_all" and (node.all_since or node.flow) or nil
  if node.reservation then repository:get(node.reservation.via) end
  -- Those at hand may have changed since they were filed.
  for _, member in ipairs(repository:loaded(node)) do add(self, siblings, member) end
  if self.policy.is_as_published then return siblings end
  attach(self, siblings.by_tag, "tag", siblings)
  if siblings.by_floor then
    attach(self, siblings.by_floor, "floor", siblings)
    attach(self, siblings.by_cap, "cap", siblings)
  end
  if self.name == "among_standing" then
    local lightest = repository:cursor(indexes.number(self.name, "load"), node)
    for _, member in ipairs(repository:read(lightest, LIGHTEST_READ - lightest.position)) do
      add(self, siblings, member)
    end
  end
  return siblings
end

function kept.open(pool, repository, policy, name, count)
  local totals = pool[name]
  local self = setmetatable({
    pool = pool, repository = repository, policy = policy, set_aside = {}, name = name, reach = count + REACH,
    rivals = totals.ready, first_read = name == "among_all" and 1 or 2, top = nil,
  }, kept)
  if pool.parents > 0 and self.rivals > 0 then
    self.rivals = max(1, (name == "among_all" and pool.groups or pool.offers) - pool.on_trial)
  end
  if policy.is_as_published then repository:all() end
  self.top = open_node(self, pool)
  if self.top.by_tag.cursor then read_on(self.top.by_tag, count + 1) end -- with a runner-up for the last
  if pool.on_trial > 0 then
    self.trials, self.on_trial = heap.new(), {}
    for _, member in ipairs(repository:loaded()) do add_trial(self, nil, member) end
    attach(self, self.trials, "trial")
  end
  return self
end

function kept:children(candidate)
  candidate.children = candidate.children or open_node(self, self.repository:children(candidate.member), candidate)
  return candidate.children
end

function kept:has_task(group)
  local size = readiness.next_size(group, self.name)
  return size and not limits.exceeds(group, size) and not tree.paused(group)
end

function kept:task_of(group)
  return self:has_task(group) and { size = readiness.next_size(group, self.name) } or nil
end

function kept:note_start(task)
  if self.name == "among_all" then task.member.next_size = 1 end
  task.waiting = task.waiting and task.waiting - 1
  if not task.siblings then
    if self:has_task(task.member) then return circuit_breaker.line_up(self.trials, task) end
    return heap.remove(self.trials, task)
  end
  local candidate = task
  while candidate do
    if candidate.member[self.name] == READY then order.put(candidate) else order.remove(candidate) end
    candidate.siblings.has_limited = candidate.siblings.has_limited or candidate.siblings.totals.limited > 0
    candidate = candidate.siblings.above
  end
end

function kept.close() end

return kept
