-- Which task starts next: the first in order, from the top of the tree down, that admission lets through. The first
-- that it blocks reserves room. tests/reference/scheduler.py is the same in Python.
--
-- For each decision, the siblings on the way note their `front`, the `turn` of the one that goes, the first task that
-- was `passed_over`, the `next_front` after all such, and whether one `waits_above`, for room further up. If their
-- node's rate limit holds them all back, they note when that `resumes_at`.
local limits = require("policy.admission.limits")
local rates = require("policy.admission.rates")
local reservations = require("policy.admission.reservations")
local circuit_breaker = require("policy.scheduler.circuit_breaker")
local heap = require("policy.scheduler.heap")
local order = require("policy.scheduler.order")
local tree = require("policy.tree")

local min = math.min

local choice = {}

local head

local function set_aside(source, candidate)
  order.remove(candidate)
  source.set_aside[#source.set_aside + 1] = candidate
end

local function note_wait(source, time)
  if time then source.resumes_at = min(time, source.resumes_at or time) end
end

-- Takes a candidate out of the request, as if it were idle.
local function gate(source, candidate, cause, whose, time)
  if candidate.siblings then
    order.remove(candidate)
    candidate.siblings.has_limited = true
  else
    heap.remove(source.trials, candidate)
  end
  reservations.cancel_through(source.repository, candidate.member)
  source.gated = source.gated or { group = candidate.name, setting = cause, whose = whose }
  note_wait(source, time)
  source:note_gated(candidate, cause, whose, time)
end

local function passes_gates(source, task)
  local cause, whose, time = limits.gate(source.pool, source.repository, task)
  if cause then gate(source, task, cause, whose, time) end
  return not cause
end

-- The first candidate that `pick` gives which has a task to start, that task, and the turn. A parent with none counts
-- as idle, unless its tasks wait for room further up.
local function first_with_task(source, siblings, pick, front)
  while true do
    local candidate, turn = pick(siblings, front)
    if not candidate then return nil end
    if candidate.member.node_id then
      local children = source:children(candidate)
      local task = head(source, children)
      if task then return candidate, task, turn end
      siblings.has_limited = true
      if children.waits_above then
        set_aside(source, candidate)
      elseif children.resumes_at then
        gate(source, candidate, "rate_limits", candidate.member, children.resumes_at)
      else
        order.remove(candidate)
      end
    elseif not limits.has_gates(source.pool) or passes_gates(source, candidate) then
      return candidate, candidate, turn
    end
  end
end

local function pass_over(source, task, blocking, cause)
  local node = blocking.node
  if node.reservation or not blocking.passed_over then
    reservations.claim(source.pool, source.repository, task, node)
  end
  task.blocked_by = cause
  set_aside(source, task)
  local siblings = task.siblings
  while true do
    siblings.passed_over = siblings.passed_over or task
    if siblings == blocking then return end
    siblings.waits_above, siblings = true, siblings.above.siblings
  end
end

-- The task that goes next here if there is room, and its turn.
local function next_in_order(source, siblings)
  local front, task, turn = first_with_task(source, siblings, order.front)
  if not front then return nil end
  local node, next_front = siblings.node, turn ~= "floor" and front or nil
  siblings.next_front, siblings.front = next_front, siblings.front or next_front
  if node.reservation and siblings.by_priority then reservations.yield_to(source.repository, front.member) end
  local reservation = node.reservation
  if reservation and not siblings.passed_over then
    if task.name == reservation.group then return task, turn end
    local promised, its_task = first_with_task(source, siblings, order.promised)
    if promised and its_task.name == reservation.group then return its_task, "reserved" end
  end
  if turn == "front" and siblings.by_load then
    local light, its_task = first_with_task(source, siblings, order.passer, front)
    if light then return its_task, "light" end
  end
  return task, turn
end

-- The first task under these siblings for which there is room up to their node.
function head(source, siblings)
  local pool, node = source.pool, siblings.node
  if siblings.decisions ~= pool.decisions then
    if node.reservation then reservations.review(source, node) end
    siblings.decisions, siblings.front, siblings.passed_over, siblings.waits_above = pool.decisions, nil, nil, nil
  end
  local holder = node.owner or pool
  siblings.resumes_at = holder.has_rate_limits and rates.resumes_at(source.repository, holder, 0, true)
  while not siblings.resumes_at do
    local task, turn = next_in_order(source, siblings)
    if not task then return nil end
    local cause, _, _, time = limits.at_node(pool, source.repository, node, task)
    if not cause then
      siblings.turn = siblings.passed_over and turn ~= "floor" and "fill_in" or turn
      if node.short_until then node.short_until = nil end
      return task
    end
    siblings.resumes_at = time
    if not time then
      pass_over(source, task, siblings, cause)
      if limits.is_full(pool, node) then return nil end
    end
  end
  node.short_until = siblings.resumes_at
  note_wait(source, siblings.resumes_at)
end

-- The first task of a group that is held back for which there is room: of any, or only of those whose trial is due.
local function trial(source, only_due)
  local pool, repository, may_reserve = source.pool, source.repository, #source.set_aside == 0
  while true do
    local task = heap.top(source.trials)
    if not task or (only_due and not circuit_breaker.is_due(pool, task.member)) then return nil end
    if not limits.has_gates(pool) or passes_gates(source, task) then
      for _, node in tree.upward(task.member) do reservations.review(source, node) end
      local cause, node, _, time = limits.blocker(pool, repository, task)
      if not cause then return task end
      if time then
        gate(source, task, cause, node.owner, time)
      else
        if may_reserve then reservations.claim(pool, repository, task, node) end
        heap.remove(source.trials, task)
        task.blocked_by, source.set_aside[#source.set_aside + 1], may_reserve = cause, task, false
      end
    end
  end
end

-- The task, if there is one, and whether it is a trial that goes ahead of others. What is left goes to trials too.
function choice.next(source)
  local set_aside_before = source.set_aside
  for i = #set_aside_before, 1, -1 do
    local candidate = table.remove(set_aside_before, i)
    if candidate.siblings then order.put(candidate) else circuit_breaker.line_up(source.trials, candidate) end
  end
  if not source.trials then return head(source, source.top) end
  local due = source.rivals > 0 and trial(source, true)
  return due or head(source, source.top) or trial(source, false), due and true
end

return choice
