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

local function totals_of(candidate)
  return (candidate.member.tier and order.equals(candidate) or candidate.siblings).totals
end

local function weigh(candidate)
  local member = candidate.member
  local totals = member.tier and totals_of(candidate) or candidate.siblings.totals
  local weight, weighted = member.effective_weight, tags.weighted(member)
  candidate.weight, candidate.weighted = weight, weighted
  totals.weight, totals.tags = totals.weight + weight, totals.tags + weighted
end

local function unweigh(candidate)
  local totals = totals_of(candidate)
  totals.weight, totals.tags = totals.weight - candidate.weight, totals.tags - candidate.weighted
end

-- Lists the candidate among its siblings, and their parent among its own.
local function enlist(self, candidate, node)
  local siblings = self.by_node[node]
  if not siblings then
    local parent = node.owner
    local above = parent and { name = parent.name, member = parent, size = 1, waiting = 0, untold = 0 }
    siblings = self:siblings_at(node, above)
    if above then
      above.children, above.seconds = siblings, forecast.usual_cost(self.pool)
      backlog.note_work(self.pool, self.repository, parent, self.repository:now())
      enlist(self, above, parent.node)
    end
  end
  local listed = siblings.listed
  candidate.siblings, listed[#listed + 1] = siblings, candidate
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

local function leave_at_limit(self, group, offer)
  self.limited[group.node], self.at_limit, self.waits_for_room = true, self.at_limit or offer, true
  reservations.cancel(group)
  backlog.note_left(self.pool, group, offer.waiting, true)
end

local function take(self, pool, repository, offer, now)
  local group = offer.member
  if offer.waiting == 0 then return named.withdraw(pool, repository, group) end
  local size, is_nested = offer.size or 1, group.parent_id
  offer.size, group.next_size = size, size
  if offer.cost or group.next_cost then group.next_cost = offer.cost end
  if (group.paused or is_nested) and tree.paused(group) then return backlog.note_life(repository, group) end
  backlog.note_work(pool, repository, group, now)
  if group.max_in_flight and limits.exceeds(group, size) then return leave_at_limit(self, group, offer) end
  local seconds, outlasted = forecast.seconds(pool, repository, group, offer.kind), offer.outlasted
  offer.seconds = outlasted and max(seconds, outlasted) or seconds
  if group.held_back then
    offer.tie, self.trials, self.on_trial[offer.name] = 0, self.trials or heap.new(), offer
    return circuit_breaker.line_up(self.trials, offer)
  end
  enlist(self, offer, group.node)
  self.rivals = self.rivals + 1
  if is_nested then add_waiting(offer, offer.waiting or 0, offer.waiting and 0 or 1) end
end

local function line_up(siblings)
  local listed, by_load = siblings.listed, siblings.by_load
  gather(siblings)
  for i = 1, #listed do
    local candidate = listed[i]
    local member = candidate.member
    candidate.tie = by_load and member.recent_time / member.effective_weight or 0
    weigh(candidate)
  end
  siblings.totals.ready = #listed
  order.put_all(siblings, listed)
end

-- Each offer has a `name`, and perhaps a `parent`, what it says of the task, and its group as `member`. An unknown name
-- makes a group.
function named.open(pool, repository, policy, offers)
  local self = setmetatable({
    pool = pool, repository = repository, policy = policy, set_aside = {}, rivals = 0,
    by_node = {}, levels = {}, limited = {}, on_trial = {}, made = {}, oversize = {}, top = nil,
  }, named)
  for i = 1, #offers do
    local offer = offers[i]
    if not offer.member then
      local known = repository:get(offer.name)
      offer.member = known or membership.admit(pool, repository, offer.name, offer.parent)
      if not known then self.made[#self.made + 1] = offer.member end
    end
  end
  self.top = self:siblings_at(pool) -- only now, as a new group may be the first with a floor or a cap
  local now = repository:now()
  for i = 1, #offers do take(self, pool, repository, offers[i], now) end
  for _, siblings in ipairs(self.levels) do
    siblings.has_limited = self.limited[siblings.node]
    line_up(siblings)
  end
  return self
end

function named.children(_, candidate)
  return candidate.children
end

function named:task_of(group)
  local siblings = self.by_node[group.node]
  return siblings and order.find(siblings, group.name) or self.on_trial[group.name]
end

function named:note_start(task, is_last)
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
    local siblings = candidate.siblings
    unweigh(candidate)
    is_done = is_done and (candidate == task or candidate.children.totals.ready == 0)
    if is_done then
      if not is_last then order.remove(candidate) end
      candidate.has_left, siblings.totals.ready = true, siblings.totals.ready - 1
      backlog.note_left(pool, candidate.member, candidate.waiting, true)
    else
      weigh(candidate)
    end
    candidate = siblings.above
  end
  if task.has_left then add_waiting(task, -(task.waiting or 0), task.waiting and 0 or -1) end
  candidate = not is_last and task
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
    unweigh(candidate)
    candidate = siblings.gated == siblings.totals.ready and siblings.above or nil
  end
end

function named:close(is_refused)
  local pool, repository = self.pool, self.repository
  for _, siblings in ipairs(self.levels) do
    local listed, virtual_time = siblings.listed, siblings.node.virtual_time
    for i = 1, #listed do
      local candidate = listed[i]
      if not candidate.has_left then
        local member = candidate.member
        if member.tier or member.last_virtual_time ~= virtual_time then tags.catch_up(member) end
        backlog.note_left(pool, member, candidate.waiting, candidate.is_gated)
      end
    end
  end
  for _, task in pairs(self.on_trial) do backlog.note_left(pool, task.member, task.waiting, true) end
  for _, group in ipairs(is_refused and self.made or {}) do
    if not (reservations.is_held_by(group) or self.oversize[group]) then membership.drop(pool, repository, group) end
  end
end

return named
