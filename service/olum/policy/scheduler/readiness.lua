-- Whether a kept source has a task of a member. The sources are "among_all", in which every group has a task of size
-- 1, "among_standing" and "among_tickets". Under those names, a member is READY, or LIMITED, or nil. A node has the
-- totals of how many are `ready` and `limited`, and each tier those of the `weight` and weighted `tags` of the ready.
--
-- A member is LIMITED by its own max_in_flight, or because it is suspended. That is only so that requests need not read
-- it while it waits for a rate limit: any review ends it, and its next turn finds out anew.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local records = require("policy.records")
local tags = require("policy.scheduler.tags")
local tiers = require("policy.scheduler.tiers")
local tree = require("policy.tree")

local min = math.min

local readiness = {}

local READY, LIMITED = records.READY, records.LIMITED

-- Of the task that the source has of the group, if any.
function readiness.next_size(group, source)
  if source == "among_tickets" then return group.ticket_size end
  return source == "among_all" and 1 or group.offer_waiting and (group.offer_size or 1)
end

local function state_of(pool, member, children, source)
  if member.paused or member.held_back then return nil end
  if children then
    local totals = children[source]
    if not totals or totals.ready + totals.limited == 0 then return nil end
    return (totals.ready == 0 or limits.is_full(pool, children)) and LIMITED or READY
  end
  local size = readiness.next_size(member, source)
  return size and (limits.exceeds(member, size) and LIMITED or READY)
end

local function count(member, source, step)
  local state = member[source]
  if not state then return end
  local totals = tiers.totals(member.node, source)
  if state == LIMITED then totals.limited = totals.limited + step end
  if state ~= READY then return end
  totals.ready = totals.ready + step
  if member.tier then
    totals = tiers.totals(member.tier, source)
    totals.ready = totals.ready + step
  end
  totals.weight = totals.ready > 0 and totals.weight + step * member.effective_weight or 0
  totals.tags = totals.ready > 0 and totals.tags + step * tags.weighted(member) or 0
end

local function set(pool, repository, member, source, state)
  if member[source] == state then return end
  if state == LIMITED then backlog.satisfy(pool, member) else backlog.settle(pool, member) end
  count(member, source, -1)
  member[source] = state
  count(member, source, 1)
  if source ~= "among_all" and member.node_id then backlog.note_standing(pool, repository, member) end
  repository:save(member)
end

local function set_suspended(pool, repository, member, time)
  pool.suspended = pool.suspended + (time and 1 or 0) - (member.suspended_until and 1 or 0)
  member.suspended_until = time
  repository:save(member)
end

-- Brings the member and its ancestors up to date.
function readiness.review(pool, repository, first)
  for member in tree.upward(first) do
    local children = member.node_id and repository:children(member)
    if member.suspended_until then set_suspended(pool, repository, member, nil) end
    set(pool, repository, member, "among_all", state_of(pool, member, children, "among_all"))
    set(pool, repository, member, "among_standing", state_of(pool, member, children, "among_standing"))
    if children or member.tickets or member.among_tickets then
      set(pool, repository, member, "among_tickets", state_of(pool, member, children, "among_tickets"))
    end
  end
end

function readiness.suspend(pool, repository, member, source, time)
  set_suspended(pool, repository, member, min(time, member.suspended_until or time))
  if member[source] ~= READY then return end
  set(pool, repository, member, source, LIMITED)
  for parent in tree.upward(member.node.owner) do
    if repository:children(parent)[source].ready > 0 or parent[source] ~= READY then return end
    set(pool, repository, parent, source, LIMITED)
  end
end

-- Takes the member out of its node's totals.
function readiness.leave(pool, repository, member)
  set_suspended(pool, repository, member, nil)
  set(pool, repository, member, "among_all", nil)
  set(pool, repository, member, "among_standing", nil)
  set(pool, repository, member, "among_tickets", nil)
end

return readiness
