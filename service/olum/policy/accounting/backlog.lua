-- Who has work and no decision, and what each was due meanwhile. Only the status uses this, and it rests on no tag, so
-- that it can show where the scheduler fails.
--
-- A node's `flow` is the cost that has started there, per unit of the weight that competed for it. A member that waits
-- is due its weight times that, whichever request the cost went to.
local recent = require("policy.accounting.recent")
local records = require("policy.records")
local tree = require("policy.tree")

local min, max = math.min, math.max

local backlog = {}

local READY, STILL_WAITING = records.READY, records.STILL_WAITING

-- Keeps the group from being forgotten as idle.
function backlog.note_life(repository, member)
  member.last_work = repository:now()
  repository:save(member)
end

-- Adds what the member was due since this was last done. status/snapshot.py does the same for those that go unread.
function backlog.settle(pool, member, has_waited)
  local node, since = member.node, member.last_flow
  if member.age ~= pool.age then recent.fade(pool, member) end
  if since == node.flow then return end
  if not (has_waited or member.among_standing == READY) then
    since = member.among_all == READY and node.all_since and max(since, node.all_since) or node.flow
  end
  local weight = max(member.effective_weight, member.min_share * node.rival_weight)
  member.recent_due, member.last_flow = member.recent_due + weight * (node.flow - since), node.flow
end

-- A member that has had all that it asked for, or was allowed, is due no more than that.
function backlog.satisfy(pool, member)
  backlog.settle(pool, member)
  member.recent_due = min(member.recent_due, member.recent_time)
end

-- What the decision takes from those who wait is what such a task has lately cost, be it overrun, resized or cancelled.
-- Where all groups wait, the same ones still will when its true cost is known.
function backlog.note_start(pool, member, rival_weight)
  local node = member.node
  local cost = member.recent_tasks > 0 and member.recent_time / member.recent_tasks or pool.usual_cost or 0
  node.rival_weight = max(rival_weight, member.effective_weight)
  if pool.source ~= "among_all" then node.flow = node.flow + cost / node.rival_weight end
  backlog.settle(pool, member, member.last_request == pool.requests)
end

function backlog.note_end_among_all(group, cost)
  for _, node in tree.upward(group) do
    if node.rival_weight > 0 then node.flow = node.flow + cost / node.rival_weight end
  end
end

local function was_named_lately(pool, member, now, requests_ago)
  return member.last_request ~= nil
    and (member.last_request >= pool.requests - requests_ago or now - member.last_work <= STILL_WAITING)
end

-- For a member that a request names with work.
function backlog.note_work(pool, repository, member)
  local now = repository:now()
  local has_waited = member.unserved_since ~= nil
    and (member.among_standing ~= nil or was_named_lately(pool, member, now, 1))
  backlog.settle(pool, member, has_waited)
  member.unserved_since = has_waited and member.unserved_since or now
  member.last_request, member.last_work = pool.requests, now
  repository:save(member)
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
  group.waiting, group.unserved_since = 0, group.offer_waiting and group.unserved_since
  repository:save(group)
end

-- For a member that may have got a standing offer, or have none left.
function backlog.note_standing(pool, repository, member, has_offer)
  member.unserved_since = has_offer and (member.unserved_since or repository:now()) or nil
  if has_offer then return end
  backlog.satisfy(pool, member)
  member.waiting = 0
end

-- Whether the member has work, as far as the pool was told.
function backlog.has_work(pool, member, now)
  if member.paused then return false end
  return member.offer_waiting ~= nil or member.among_standing ~= nil or pool.source == "among_all"
    or (member.waiting ~= 0 and was_named_lately(pool, member, now, 0))
end

return backlog
