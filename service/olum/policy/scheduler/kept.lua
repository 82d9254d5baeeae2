-- Candidates from a source that the pool keeps in indexes: "among_all", "among_standing" or "among_tickets". It reads
-- only as far as the order needs. See candidates.lua.
local backlog = require("policy.accounting.backlog")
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
local tickets = require("policy.scheduler.tickets")
local tiers = require("policy.scheduler.tiers")
local tree = require("policy.tree")

local min, max = math.min, math.max

local kept = {}
kept.__index = kept

local REACH = 1000 -- members that a request may read besides one for each decision, to get past those that do not fit
local LIGHTEST_READ = 2
local MOST_RESUMED = 256 -- by one request; the others come next
-- A change further up cannot end a suspension. So of the tasks that such a limit holds back, each request looks at a
-- few anew, and suspends the others for only some seconds.
local FEW_RECHECKED, RECHECK_SECONDS = 16, 5
local READY = records.READY

local function with_seconds(self, task)
  task.seconds = max(forecast.seconds(self.pool, self.repository, task.member, task.kind), task.outlasted or 0)
  return task
end

local function candidate_of(self, member)
  local pool = self.pool
  if self.name == "among_all" then
    return { name = member.name, member = member, size = 1, tie = 0, siblings = nil, waiting = nil }
  end
  recent.fade(pool, member)
  if member.node_id then
    return { name = member.name, member = member, size = 1, seconds = forecast.usual_cost(pool), tie = 0 }
  end
  local task = self.name == "among_tickets" and tickets.describe(self.repository, member, { name = member.name })
    or standing.offer(self.repository, member)
  task.member, task.size, task.tie = member, task.size or 1, 0
  return with_seconds(self, task)
end

local function add(self, siblings, member)
  if member[self.name] ~= READY or siblings.by_name[member.name] then return end
  local candidate = candidate_of(self, member)
  candidate.siblings, siblings.by_name[member.name] = siblings, candidate
  order.put(candidate)
  if member.cap_tag then self.repository:save(member) end -- so that it is filed by whether it is over its cap now
end

local function add_trial(self, _, group)
  if self.on_trial[group.name] or not group.held_back then return end
  if group.suspended_until or not self:has_task(group) then return end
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

local function attach(self, queue, key, siblings, tier)
  queue.cursor = self.repository:cursor(indexes.number(self.name, key), siblings and siblings.node or self.pool, tier)
  queue.source, queue.siblings, queue.read_on = self, siblings, read_on
end

local function open_tier(self, siblings, equals)
  equals.totals = tiers.totals(equals.tier or siblings.node, self.name)
  if self.policy.is_as_published or equals.totals.ready == 0 then return end
  attach(self, equals.by_tag, "tag", siblings, equals.tier)
  if not equals.by_load then return end
  local lightest = self.repository:cursor(indexes.number(self.name, "load"), siblings.node, equals.tier)
  for _, member in ipairs(self.repository:read(lightest, LIGHTEST_READ - lightest.position)) do
    add(self, siblings, member)
  end
end

local function open_node(self, node, above)
  local repository = self.repository
  local siblings = order.new(self.pool, self.policy, node, above, self.name ~= "among_all")
  siblings.by_name = {}
  backlog.note_request(node, self.name == "among_all")
  if node.reservation then repository:get(node.reservation.via) end
  -- Those at hand may have changed since they were filed.
  for _, member in ipairs(repository:loaded(node)) do add(self, siblings, member) end
  for _, equals in ipairs(order.all_equals(siblings)) do open_tier(self, siblings, equals) end
  siblings.has_limited = siblings.totals.limited > 0
  if siblings.by_floor then
    attach(self, siblings.by_floor, "floor", siblings)
    attach(self, siblings.by_cap, "cap", siblings)
  end
  return siblings
end

-- Ends the suspensions that are over, and returns when the next one is.
local function resume(pool, repository)
  local cursor, now, first = repository:cursor(indexes.SUSPENDED, pool), repository:now(), nil
  while not cursor.is_done and cursor.key <= now and cursor.position < MOST_RESUMED do
    repository:read(cursor, max(1, cursor.position))
  end
  for _, member in ipairs(repository:loaded()) do
    local time = member.suspended_until
    if time and time <= now then readiness.review(pool, repository, member) end
    if time and time > now then first = min(time, first or time) end
  end
  return not cursor.is_done and cursor.key <= now and now or first
end

-- A tree is not counted through.
local function most_rivals(pool, name)
  if name == "among_tickets" then return min(pool.tickets, pool.groups) end
  return name == "among_all" and pool.groups or pool.offers
end

function kept.open(pool, repository, policy, name, count)
  local resumes_at, totals = pool.suspended > 0 and resume(pool, repository) or nil, tiers.totals(pool, name)
  local self = setmetatable({
    pool = pool, repository = repository, policy = policy, set_aside = {}, name = name, reach = count + REACH,
    rivals = totals.ready, first_read = name == "among_all" and 1 or 2, top = nil, resumes_at = resumes_at,
    waits_for_room = totals.limited > pool.suspended,
  }, kept)
  if pool.parents > 0 and self.rivals > 0 then self.rivals = max(1, most_rivals(pool, name) - pool.on_trial) end
  if policy.is_as_published then repository:all() end
  self.top = open_node(self, pool)
  if self.top.by_tag.cursor and not pool.tiers then -- tickets mostly find room for one, however many may be granted
    read_on(self.top.by_tag, name == "among_tickets" and 2 or count + 1) -- with a runner-up for the last
  end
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

local function take_next_ticket(self, task)
  with_seconds(self, tickets.describe(self.repository, task.member, task))
end

function kept:note_start(task, is_last)
  local name, group = self.name, task.member
  if name == "among_all" then group.next_size, group.next_cost = 1, nil end
  if is_last then return end
  if task.waiting then task.waiting = task.waiting - 1 end
  if task.ticket and group.tickets then take_next_ticket(self, task) end
  if not task.siblings then
    if self:has_task(group) then return circuit_breaker.line_up(self.trials, task) end
    return heap.remove(self.trials, task)
  end
  local candidate = task
  while candidate do
    local siblings = candidate.siblings
    if candidate.member[name] == READY then order.put(candidate) else order.remove(candidate) end
    if siblings.totals.limited > 0 then siblings.has_limited = true end
    candidate = siblings.above
  end
end

-- A ticket that has become oversize, as a limit was lowered, must not hold up those behind it.
local function refuse_ticket(self, task)
  task.ticket.oversize, self.reach = limits.oversize(self.pool, self.repository, task), self.reach - 1
  tickets.remove(self.pool, self.repository, task.member, task.ticket)
  if not self:has_task(task.member) then return end
  take_next_ticket(self, task)
  if task.siblings then order.put(task) else circuit_breaker.line_up(self.trials, task) end
end

function kept:note_gated(candidate, cause, whose, time)
  if cause == "oversize" and candidate.ticket and self.reach > 0 then return refuse_ticket(self, candidate) end
  if whose ~= candidate.member or not time then
    self.rechecked = (self.rechecked or 0) + 1
    if self.rechecked <= FEW_RECHECKED then
      backlog.satisfy(self.pool, candidate.member)
      return self.repository:save(candidate.member)
    end
    time = min(time or math.huge, self.repository:now() + RECHECK_SECONDS)
  end
  readiness.suspend(self.pool, self.repository, candidate.member, self.name, time)
end

function kept.close() end

return kept
