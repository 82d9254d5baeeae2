-- Candidates from a list of offers, all of which are read. See candidates.lua.
local backlog = require("policy.accounting.backlog")
local forecast = require("policy.accounting.forecast")
local limits = require("policy.admission.limits")
local reservations = require("policy.admission.reservations")
local membership = require("policy.membership")
local circuit_breaker = require("policy.scheduler.circuit_breaker")
local heap = require("policy.scheduler.heap")
local order = require("policy.scheduler.order")
local tags = require("policy.scheduler.tags")
local tiers = require("policy.scheduler.tiers")
local tree = require("policy.tree")

local max = math.max

local named = {}
named.__index = named

local function weigh(candidate, sign)
  local member = candidate.member
  local totals = (member.tier and order.equals(candidate) or candidate.siblings).totals
  if sign > 0 then candidate.weight, candidate.weighted = member.effective_weight, tags.weighted(member) end
  totals.weight, totals.tags = totals.weight + sign * candidate.weight, totals.tags + sign * candidate.weighted
end

local function count(candidate, sign)
  local totals = candidate.siblings.totals
  totals.ready = totals.ready + sign
  weigh(candidate, sign)
end

-- Lists the candidate among its siblings, and their parent among its own.
local function enlist(self, candidate)
  local node = candidate.member.node
  local siblings = self.by_node[node]
  if not siblings then
    local parent = node.owner
    local above = parent and { name = parent.name, member = parent, size = 1, waiting = 0, untold = 0 }
    siblings = self:siblings_at(node, above)
    if above then
      above.children, above.seconds = siblings, forecast.usual_cost(self.pool)
      backlog.note_work(self.pool, self.repository, parent)
      enlist(self, above)
    end
  end
  candidate.siblings, siblings.listed[#siblings.listed + 1] = siblings, candidate
end

function named:siblings_at(node, above)
  local siblings = order.new(self.pool, self.policy, node, above, true)
  for _, equals in ipairs(order.all_equals(siblings)) do equals.totals = tiers.no_totals() end
  siblings.listed, self.by_node[node], self.levels[#self.levels + 1] = {}, siblings, siblings
  backlog.note_request(node, false)
  return siblings
end

local function gather(siblings)
  if not siblings.by_priority then return tags.gather(siblings.node, siblings.listed) end
  local by_tier = {}
  for _, candidate in ipairs(siblings.listed) do
    local tier = candidate.member.tier or siblings.node
    by_tier[tier] = by_tier[tier] or {}
    table.insert(by_tier[tier], candidate)
  end
  for tier, candidates in pairs(by_tier) do tags.gather(tier, candidates) end
end

-- A parent has all of its members' tasks waiting.
local function add_waiting(task, told, untold)
  local parent = task.siblings.above
  while parent do
    parent.told, parent.untold = (parent.told or 0) + told, parent.untold + untold
    parent.waiting, parent = parent.untold == 0 and parent.told or nil, parent.siblings.above
  end
end

function named.withdraw(pool, repository, group)
  reservations.cancel(group)
  backlog.note_none(pool, repository, group)
end

local function take(self, group, offer)
  local pool, repository = self.pool, self.repository
  if offer.waiting == 0 then return named.withdraw(pool, repository, group) end
  offer.size = offer.size or 1
  group.next_size = offer.size
  if offer.cost or group.next_cost then group.next_cost = offer.cost end
  if tree.paused(group) then return backlog.note_life(repository, group) end
  backlog.note_work(pool, repository, group)
  if limits.exceeds(group, offer.size) then
    self.limited[group.node], self.at_limit, self.waits_for_room = true, self.at_limit or offer, true
    reservations.cancel(group)
    return backlog.note_left(pool, group, offer.waiting, true)
  end
  offer.seconds = max(forecast.seconds(pool, repository, group, offer.kind), offer.outlasted or 0)
  if group.held_back then
    offer.tie, self.trials, self.on_trial[offer.name] = 0, self.trials or heap.new(), offer
    return circuit_breaker.line_up(self.trials, offer)
  end
  enlist(self, offer)
  self.rivals = self.rivals + 1
  if group.parent_id then add_waiting(offer, offer.waiting or 0, offer.waiting and 0 or 1) end
end

-- Each offer has a `name`, and perhaps a `parent` and what it says of the task. An unknown name makes a group.
function named.open(pool, repository, policy, offers)
  local self = setmetatable({
    pool = pool, repository = repository, policy = policy, set_aside = {}, rivals = 0,
    by_node = {}, levels = {}, limited = {}, on_trial = {}, made = {}, oversize = {}, top = nil,
  }, named)
  for _, offer in ipairs(offers) do
    offer.member = repository:get(offer.name)
    if not offer.member then
      offer.member = membership.admit(pool, repository, offer.name, offer.parent)
      self.made[#self.made + 1] = offer.member
    end
  end
  self.top = self:siblings_at(pool) -- only now, as a new group may be the first with a floor or a cap
  for _, offer in ipairs(offers) do take(self, offer.member, offer) end
  for _, siblings in ipairs(self.levels) do
    siblings.has_limited = self.limited[siblings.node]
    gather(siblings)
    for _, candidate in ipairs(siblings.listed) do
      local member = candidate.member
      candidate.tie = siblings.by_load and member.recent_time / member.effective_weight or 0
      siblings.by_name[candidate.name] = candidate
      count(candidate, 1)
      order.put(candidate)
    end
  end
  return self
end

function named.children(_, candidate)
  return candidate.children
end

function named:task_of(group)
  local siblings = self.by_node[group.node]
  return siblings and siblings.by_name[group.name] or self.on_trial[group.name]
end

function named:note_start(task)
  local pool, group = self.pool, task.member
  task.waiting = task.waiting and task.waiting - 1
  local is_limited = limits.exceeds(group, task.size)
  local is_done = task.waiting == 0 or is_limited
  if not task.siblings then
    if not is_done then return circuit_breaker.line_up(self.trials, task) end
    return heap.remove(self.trials, task)
  end
  if task.waiting then add_waiting(task, -1, 0) end
  if is_done then
    self.rivals, task.siblings.has_limited = self.rivals - 1, task.siblings.has_limited or task.waiting ~= 0
  end
  local candidate = task
  while candidate do
    count(candidate, -1)
    is_done = is_done and (candidate == task or candidate.children.totals.ready == 0)
    if is_done then
      order.remove(candidate)
      candidate.has_left = true
      backlog.note_left(pool, candidate.member, candidate.waiting, true)
    else
      count(candidate, 1)
    end
    candidate = candidate.siblings.above
  end
  if task.has_left then add_waiting(task, -(task.waiting or 0), task.waiting and 0 or -1) end
  candidate = task
  while candidate do
    if not candidate.has_left then order.put(candidate) end
    candidate = candidate.siblings.above
  end
end

-- It is due nothing meanwhile, and nor is a parent whose every task is gated.
function named:note_gated(candidate, cause)
  if cause == "oversize" then self.oversize[candidate.member] = true end
  while candidate and candidate.siblings and not candidate.is_gated do
    local siblings = candidate.siblings
    candidate.is_gated, siblings.gated = true, (siblings.gated or 0) + 1
    weigh(candidate, -1)
    candidate = siblings.gated == siblings.totals.ready and siblings.above or nil
  end
end

function named:close(is_refused)
  local pool, repository = self.pool, self.repository
  for _, siblings in ipairs(self.levels) do
    for _, candidate in ipairs(siblings.listed) do
      if not candidate.has_left then
        tags.catch_up(candidate.member)
        backlog.note_left(pool, candidate.member, candidate.waiting, candidate.is_gated)
      end
    end
  end
  for _, task in pairs(self.on_trial) do backlog.note_left(pool, task.member, task.waiting, true) end
  for _, group in ipairs(is_refused and self.made or {}) do
    if not (reservations.is_held_by(group) or self.oversize[group]) then membership.drop(pool, repository, group) end
  end
end

return named
