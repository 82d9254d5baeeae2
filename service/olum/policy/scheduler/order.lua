-- The order among the `siblings` of one node that are candidates in a request:
--
--   1. those under their floor, by floor tag;
--   2. the others by priority, and then by start tag, except that the lightest may pass within the allowance;
--   3. those over their cap, by cap tag.
--
-- A candidate has its `member`, that one's `name`, and the `size`, `seconds`, `waiting` and perhaps `cost` of its next
-- task. A parent's is taken to be a typical one.
--
-- The candidates of one tier are `equals`, with their heaps `by_tag` and `by_load`, and `totals` of the `weight` and
-- weighted `tags` of those that compete. As a node is its tier of priority 0, its siblings are those equals.
local forecast = require("policy.accounting.forecast")
local bounds = require("policy.scheduler.bounds")
local heap = require("policy.scheduler.heap")
local tags = require("policy.scheduler.tags")
local tiers = require("policy.scheduler.tiers")

local max = math.max

local order = {}

local UNTOLD = 1e6 -- tasks, for an offer that does not tell how many wait
local HEAVIEST = 1e300 -- the load of a group that may not pass
-- A light member may run only so many tasks more than the front does, and this part of all, or it would take whole
-- batches.
local LEAST_CROWDING, MOST_CROWDING = 8, 0.5

local function add_tiers(siblings)
  siblings.priority, siblings.by_tier, siblings.by_priority = 0, {}, { siblings }
  for _, tier in tiers.others(siblings.node) do
    local equals = { tier = tier, priority = tier.priority, by_tag = heap.new() }
    equals.by_load, siblings.by_tier[tier] = siblings.by_load and heap.new(), equals
    table.insert(siblings.by_priority, equals)
  end
  table.sort(siblings.by_priority, function(a, b) return a.priority > b.priority end)
end

-- `above` is the parent's candidate. Unless their tasks `are_told` of, none may pass. The source gives all equals their
-- `totals`, and has its candidates `by_name` or `listed`. choice.lua fills in the other fields that start as nil.
function order.new(pool, policy, node, above, are_told)
  local siblings = {
    pool = pool, rank = policy.rank, node = node, above = above, totals = nil, by_tag = heap.new(), by_name = nil,
    by_load = are_told and policy.lets_light_pass and heap.new(),
    by_floor = node.bounded > 0 and heap.new(), by_cap = node.bounded > 0 and heap.new(),
    has_limited = nil, decisions = nil, front = nil, turn = nil, passed_over = nil, waits_above = nil,
    next_front = nil, listed = nil,
  }
  if node.tiers then add_tiers(siblings) end
  return siblings
end

function order.equals(candidate)
  local tier = candidate.member.tier
  return tier and candidate.siblings.by_tier[tier] or candidate.siblings
end

-- The equals of each tier, the highest priority first.
function order.all_equals(siblings)
  return siblings.by_priority or { siblings }
end

-- What a member asks of the pool, for its weight: the cost that it has used and is about to, times its count of tasks,
-- times the size of the next one.
function order.load(member, waiting, size, cost)
  if member.has_declined then return HEAVIEST end
  local tasks = member.recent_tasks + member.in_flight + (waiting and waiting < UNTOLD and waiting or UNTOLD)
  return (member.recent_time + member.held + cost) * tasks * size / member.effective_weight
end

local function load_now(pool, candidate)
  local member, size, seconds = candidate.member, candidate.size, candidate.seconds
  local own_cost = (candidate.cost or pool.has_costs) and forecast.own_cost(pool, candidate)
  if own_cost then return order.load(member, candidate.waiting, size, own_cost) end
  local running = member.in_flight > 0 and forecast.running_cost(pool, member) or 0
  if running > 0 then seconds = max(seconds, running / member.size_in_flight) end
  return order.load(member, candidate.waiting, size, running + size * seconds)
end

-- Adds the candidate, or puts it where it now belongs.
function order.put(candidate)
  local siblings, member = candidate.siblings, candidate.member
  local equals = member.tier and siblings.by_tier[member.tier] or siblings
  local by_load = equals.by_load
  if member.floor_tag then heap.put(siblings.by_floor, candidate, member.floor_tag) end
  if member.cap_tag then
    if bounds.is_over_cap(member) then
      heap.remove(equals.by_tag, candidate)
      if by_load then heap.remove(by_load, candidate) end
      return heap.put(siblings.by_cap, candidate, member.cap_tag)
    end
    heap.remove(siblings.by_cap, candidate)
  end
  heap.put(equals.by_tag, candidate, siblings.rank(member))
  if by_load then heap.put(by_load, candidate, load_now(siblings.pool, candidate)) end
end

-- The same for all the candidates of siblings that have none yet.
function order.put_all(siblings, candidates)
  if siblings.by_priority or siblings.by_floor then
    for _, candidate in ipairs(candidates) do order.put(candidate) end
    return
  end
  local pool, rank, ranks, loads = siblings.pool, siblings.rank, {}, siblings.by_load and {}
  for i = 1, #candidates do
    local candidate = candidates[i]
    ranks[i] = rank(candidate.member)
    if loads then loads[i] = load_now(pool, candidate) end
  end
  heap.fill(siblings.by_tag, candidates, ranks)
  if loads then heap.fill(siblings.by_load, candidates, loads) end
end

function order.find(siblings, name)
  if not siblings.by_name then
    siblings.by_name = {}
    for _, candidate in ipairs(siblings.listed) do siblings.by_name[candidate.name] = candidate end
  end
  return siblings.by_name[name]
end

function order.remove(candidate)
  local siblings, equals = candidate.siblings, order.equals(candidate)
  heap.remove(equals.by_tag, candidate)
  if equals.by_load then heap.remove(equals.by_load, candidate) end
  if siblings.by_floor then
    heap.remove(siblings.by_floor, candidate)
    heap.remove(siblings.by_cap, candidate)
  end
end

-- The first by priority and start tag, of those below a priority.
local function first_below(siblings, priority)
  for _, equals in ipairs(siblings.by_priority) do
    local first = equals.priority < priority and heap.top(equals.by_tag)
    if first then return first end
  end
end

local function first_within_caps(siblings)
  if siblings.by_priority then return first_below(siblings, math.huge) end
  return (heap.top(siblings.by_tag))
end

-- The first candidate, and the sort of turn that it has.
function order.front(siblings)
  local node = siblings.node
  if not siblings.by_floor then return first_within_caps(siblings), "front" end
  local floored = not node.floors_rest and heap.top(siblings.by_floor)
  if floored and bounds.is_under_floor(floored.member) then return floored, "floor" end
  local capped = heap.top(siblings.by_cap)
  while capped and not bounds.is_over_cap(capped.member) do
    order.put(capped)
    capped = heap.top(siblings.by_cap)
  end
  local front = first_within_caps(siblings)
  return front or capped, front and "front" or "cap"
end

-- The lightest of its equals, if that may go ahead of this front. One that has lately used more than the front may do
-- so only with a cheaper task, or a hog with a short list would pass for light.
function order.passer(siblings, front)
  local by_load, pool = order.equals(front).by_load, siblings.pool
  local light = by_load and by_load.items[1]
  if not light or light == front or by_load.keys[1] == heap.key_of(by_load, front) then return nil end
  local mine, theirs, allowance = light.member, front.member, forecast.allowance(pool)
  local scale, front_cost = mine.effective_weight / theirs.effective_weight, forecast.cost(pool, nil, front)
  local virtual_time = (mine.tier or mine.node).virtual_time
  local lead = mine.effective_weight * (tags.start_tag(mine) - max(virtual_time, tags.start_tag(theirs)))
  local more_use = mine.recent_time + mine.held - scale * (theirs.recent_time + theirs.held)
  local may_pass = max(lead, more_use) <= allowance
    and (more_use <= front_cost or forecast.cost(pool, nil, light) < front_cost)
    and mine.in_flight - scale * theirs.in_flight <= LEAST_CROWDING + MOST_CROWDING * pool.in_flight
  return may_pass and light or nil
end

-- The candidate that room is reserved for, or the one on the way to it.
function order.promised(siblings)
  local reservation = siblings.node.reservation
  local candidate = reservation and order.find(siblings, reservation.via)
  if not candidate then return nil end
  local is_in_order = heap.key_of(order.equals(candidate).by_tag, candidate)
    or (siblings.by_cap and heap.key_of(siblings.by_cap, candidate))
  return is_in_order and candidate or nil
end

function order.runner_up(siblings, chosen)
  return heap.top_besides((chosen.member.tier and order.equals(chosen) or siblings).by_tag, chosen)
    or (siblings.by_priority and first_below(siblings, chosen.member.priority or 0))
    or (siblings.by_cap and heap.top_besides(siblings.by_cap, chosen))
end

return order
