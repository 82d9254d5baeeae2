-- Start-time fair queueing among siblings. docs/design/fairness.md derives what it promises.
--
-- A member's `tag` is its settled cost over its effective weight. Its start tag adds what is `held` for its tasks in
-- flight. Its tier's virtual time follows tags alone, so a wrong guess ends with its task.
local forecast = require("policy.accounting.forecast")
local records = require("policy.records")
local tiers = require("policy.scheduler.tiers")

local min, max = math.min, math.max

local tags = {}

local PATIENCE = 8 -- turns in a row that a member may use no time, before each counts as a typical task
local NO_TIME = 0.01 -- of the cost expected: a task cancelled this soon used none
local FEWEST_DIGITS = 1e-12 -- of a clock: a task that moves it by less is nearly lost to rounding
local SHORTEST = 1e-6 -- of a cost; or one group's instant tasks would keep the clocks starting again
local READY, KEPT = records.READY, { "among_all", "among_standing", "among_tickets" }

function tags.start_tag(member)
  return member.tag + member.held / member.effective_weight
end

-- The cost by which the member is ahead of virtual time, with what is held for it.
function tags.lead(member)
  return member.effective_weight * (member.tag - (member.tier or member.node).virtual_time) + member.held
end

-- What the member adds to the `tags` of a source's totals.
function tags.weighted(member)
  return member.effective_weight * member.tag + member.held
end

local function add_to_totals(member, weight, weighted)
  for _, source in ipairs(KEPT) do
    local totals = member[source] == READY and (member.tier or member.node)[source]
    if totals then totals.weight, totals.tags = totals.weight + weight, totals.tags + weighted end
  end
end

local function place(member, tag, held)
  local tier, change = member.tier or member.node, member.effective_weight * (tag - member.tag) + (held - member.held)
  local totals = member.among_all == READY and tier.among_all
  if totals then totals.tags = totals.tags + change end
  if member.among_standing == READY then tier.among_standing.tags = tier.among_standing.tags + change end
  if member.among_tickets == READY then tier.among_tickets.tags = tier.among_tickets.tags + change end
  member.tag, member.held = tag, held
end

-- Virtual time rises at a decision, and at no other time: to the tag of a front, or to within some cost of it.
function tags.follow(front, within)
  local tag, tier = front.tag - within / front.effective_weight, front.tier or front.node
  if tag > tier.virtual_time then tier.virtual_time = tag end
end

local function lifted(member, virtual_time)
  local tag, least = member.tag, virtual_time - member.held / member.effective_weight
  return least > tag and member.last_virtual_time < virtual_time and least or tag
end

-- Being away gains no credit.
function tags.catch_up(member)
  local virtual_time = (member.tier or member.node).virtual_time
  if member.last_virtual_time == virtual_time then return end
  local tag = lifted(member, virtual_time)
  if tag ~= member.tag then place(member, tag, member.held) end
  member.last_virtual_time = virtual_time
end

-- Brings the named ones of a tier into the present. They catch up only as far as the one that was here last, so those
-- that come and go together, such as the groups of one kind of worker, keep their debts to each other.
function tags.gather(tier, candidates)
  local latest, virtual_time, behind = 0, tier.virtual_time, {}
  for i = 1, #candidates do
    local member = candidates[i].member
    local seen = member.last_virtual_time
    if seen > latest then latest = seen end
    if seen ~= virtual_time then behind[#behind + 1] = member end
  end
  for _, member in ipairs(behind) do
    place(member, lifted(member, latest) + (virtual_time - latest), member.held)
    member.last_virtual_time = virtual_time
  end
end

-- A member keeps its lead in seconds, or a tiny weight once would be a life sentence. It must have caught up.
function tags.reweigh(member, weight)
  local old, virtual_time = member.effective_weight, (member.tier or member.node).virtual_time
  local before = tags.weighted(member)
  member.tag, member.effective_weight = virtual_time + (member.tag - virtual_time) * old / weight, weight
  add_to_totals(member, weight - old, tags.weighted(member) - before)
end

function tags.hold(member, cost)
  place(member, member.tag, member.held + cost)
end

-- Call it once the task no longer counts as in flight.
function tags.release(member, decision)
  -- A kept source leaves members unread while they wait. This one was not away, so it keeps what it is refunded.
  if decision.among_all or member.among_standing or member.among_tickets then tags.catch_up(member) end
  local held = member.held - decision.expected
  place(member, member.tag, held > 0 and member.in_flight > 0 and held or 0)
end

-- A cost below 0 is a late refund, which may pay off a debt but never becomes credit.
function tags.charge(member, cost)
  local tag, weight = member.tag + cost / member.effective_weight, member.effective_weight
  if cost < 0 then tag = max(tag, min(member.tag, (member.tier or member.node).virtual_time - member.held / weight)) end
  place(member, tag, member.held)
end

function tags.waive(member, cost)
  place(member, member.tag - cost / member.effective_weight, member.held)
end

-- The member owes nothing, as if it were new.
function tags.forget(member)
  place(member, 0, member.held)
  member.last_virtual_time = 0
end

-- A member whose tasks take no time would stay first for ever. Tasks that were in flight together count as one turn,
-- so that a dispatcher may hand back the spare decisions of a batch.
function tags.empty_turn_cost(pool, member, decision, outcome, cost)
  if cost > (outcome == "cancelled" and NO_TIME * decision.expected or 0) then
    member.empty_turns, member.empty_since = nil, nil
  elseif member.empty_turns == PATIENCE then
    return forecast.usual_cost(pool)
  elseif decision.number > (member.empty_since or 0) then
    member.empty_turns, member.empty_since = (member.empty_turns or 0) + 1, pool.decisions
  end
  return 0
end

-- Brings a member's clocks into its node's epoch. Returns whether they were of an earlier one.
function tags.rebase(member)
  local node = member.node
  if member.epoch == node.epoch then return false end
  local passed = node.epoch - (member.epoch or 0)
  member.tag = max(member.tag - passed, 0)
  member.epoch, member.last_virtual_time, member.last_flow = node.epoch, 0, 0
  member.floor_tag, member.cap_tag = member.floor_tag and 0, member.cap_tag and 0
  add_to_totals(member, 0, tags.weighted(member))
  return true
end

-- Returns the virtual time that had passed.
local function restart(tier)
  local passed = tier.virtual_time
  tier.virtual_time, tier.flow, tier.all_since = 0, 0, tier.all_since and 0
  for _, source in ipairs(KEPT) do
    if tier[source] then tier[source].tags = 0 end
  end
  return passed
end

-- After an absurdly long task, or a long run of tiny weights, a node's clocks have no digits left for an ordinary task.
-- They start again from 0, and each member follows when it is next read.
function tags.keep_digits(repository, member, cost)
  local node = member.node
  local clock = max((member.tier or node).virtual_time * member.effective_weight, node.served or 0)
  if max(cost, SHORTEST) >= FEWEST_DIGITS * clock then return end
  local passed = restart(node)
  for _, tier in tiers.others(node) do passed = max(passed, restart(tier)) end
  node.epoch = ((node.epoch or 0) + passed) * (1 + 1e-15) + 1e-300 -- rounded up, and so always a new one
  node.served = node.served and 0
  for _, each in ipairs(repository:loaded(node)) do
    tags.rebase(each)
    repository:save(each)
  end
end

return tags
