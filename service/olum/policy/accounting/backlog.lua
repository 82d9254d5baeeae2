-- Who has work and no decision, and what each was due meanwhile. Only the status uses this, and it rests on no tag, so
-- that it can show where the scheduler fails.
--
-- A tier's `flow` is the cost that has started there, per unit of the weight that competed for it. A member that waits
-- is due its weight times that, whichever request the cost went to.
local recent = require("policy.accounting.recent")
local records = require("policy.records")
local tiers = require("policy.scheduler.tiers")

local min, max = math.min, math.max

local backlog = {}

local READY, STILL_WAITING = records.READY, records.STILL_WAITING

-- Keeps the group from being forgotten as idle.
function backlog.note_life(repository, member)
  member.last_work = repository:now()
  repository:save(member)
end

-- Whether the pool keeps work of the member between requests: a standing offer or a ticket.
function backlog.stands(member)
  return (member.among_standing or member.offer_waiting or member.among_tickets or member.tickets) ~= nil
end

-- For each node that a request comes to.
function backlog.note_request(node, is_among_all)
  node.all_since = is_among_all and (node.all_since or node.flow) or nil
  if not node.tiers then return end
  for _, tier in tiers.others(node) do backlog.note_request(tier, is_among_all) end
end

-- Adds what the member was due since this was last done. status/snapshot.py does the same for those that go unread.
function backlog.settle(pool, member, has_waited)
  if member.age ~= pool.age then recent.fade(pool, member) end
  local tier = member.tier or member.node
  local since, flow = member.last_flow, tier.flow
  if since == flow then return end
  if not (has_waited or member.among_standing == READY or member.among_tickets == READY) then
    since = member.among_all == READY and tier.all_since and max(since, tier.all_since) or flow
  end
  local weight, min_share = member.effective_weight, member.min_share
  if min_share > 0 then weight = max(weight, min_share * tier.rival_weight) end
  member.recent_due, member.last_flow = member.recent_due + weight * (flow - since), flow
end

-- A member that has had all that it asked for, or was allowed, is due no more than that.
function backlog.satisfy(pool, member)
  backlog.settle(pool, member)
  member.recent_due = min(member.recent_due, member.recent_time)
end

-- What the decision takes from those who wait is what such a task has lately cost, be it overrun, resized or cancelled.
-- Where all groups wait, the same ones still will when its true cost is known.
function backlog.note_start(pool, member, rival_weight)
  local tier = member.tier or member.node
  if rival_weight < member.effective_weight then rival_weight = member.effective_weight end
  tier.rival_weight = rival_weight
  if pool.source ~= "among_all" then
    local cost = member.recent_tasks > 0 and member.recent_time / member.recent_tasks or pool.usual_cost or 0
    tier.flow = tier.flow + cost / rival_weight
  end
  backlog.settle(pool, member, member.last_request == pool.requests)
end

function backlog.note_end_among_all(member, cost)
  while member do
    local tier = member.tier or member.node
    if tier.rival_weight > 0 then tier.flow = tier.flow + cost / tier.rival_weight end
    member = member.node.owner
  end
end

local function was_named_lately(pool, member, now)
  local last = member.last_request
  return last ~= nil and (last >= pool.requests or now - member.last_work <= STILL_WAITING)
end

-- For a member that a request names with work.
function backlog.note_work(pool, repository, member, now)
  local requests, tier = pool.requests, member.tier or member.node
  local has_waited = member.unserved_since and (member.last_request == requests - 1
    or member.among_standing or member.among_tickets or was_named_lately(pool, member, now))
  if member.last_flow ~= tier.flow or member.age ~= pool.age then backlog.settle(pool, member, has_waited) end
  if not has_waited then member.unserved_since = now end
  member.last_request, member.last_work = requests, now
  if not member.changed then repository:save(member) end
end

-- For the same member, once the request is through with it.
function backlog.note_left(pool, member, waiting, is_satisfied)
  backlog.settle(pool, member, true)
  if is_satisfied then backlog.satisfy(pool, member) end
  member.waiting = waiting
  if waiting and waiting > 0 then member.unserved_since = member.unserved_since or member.last_work end
end

-- For a group that a request names with no work.
function backlog.note_none(pool, repository, group)
  if group.waiting == 0 then return end
  backlog.satisfy(pool, group)
  group.waiting, group.unserved_since = 0, backlog.stands(group) and group.unserved_since or nil
  repository:save(group)
end

-- For a member that may have got a standing offer or a ticket, or have none left.
function backlog.note_standing(pool, repository, member)
  local stands = backlog.stands(member)
  member.unserved_since = stands and (member.unserved_since or repository:now()) or nil
  if stands then return end
  backlog.satisfy(pool, member)
  member.waiting = 0
end

-- Whether the member has work, as far as the pool was told.
function backlog.has_work(pool, member, now)
  if member.paused then return false end
  return backlog.stands(member) or pool.source == "among_all"
    or (member.waiting ~= 0 and was_named_lately(pool, member, now))
end

return backlog
