-- Whether a kept source has a task of a member. The sources are "among_all", in which every group has a task of size
-- 1, and "among_standing". Under those names, a member is READY, or LIMITED by its own max_in_flight, or nil; and a
-- node has its members' totals: how many are `ready` and `limited`, and the `weight` and weighted `tags` of the ready.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local records = require("policy.records")
local tags = require("policy.scheduler.tags")
local tree = require("policy.tree")

local readiness = {}

local READY, LIMITED = records.READY, records.LIMITED

-- Of the task that the source has of the group, if any.
function readiness.next_size(group, source)
  return source == "among_all" and 1 or group.offer_waiting and (group.offer_size or 1)
end

local function state_of(pool, member, children, source)
  if member.paused or member.held_back then return nil end
  if children then
    local totals = children[source]
    if totals.ready + totals.limited == 0 then return nil end
    return (totals.ready == 0 or limits.is_full(pool, children)) and LIMITED or READY
  end
  local size = readiness.next_size(member, source)
  return size and (limits.exceeds(member, size) and LIMITED or READY)
end

local function count(totals, member, state, step)
  if state == LIMITED then totals.limited = totals.limited + step end
  if state ~= READY then return end
  totals.ready = totals.ready + step
  totals.weight = totals.ready > 0 and totals.weight + step * member.effective_weight or 0
  totals.tags = totals.ready > 0 and totals.tags + step * tags.weighted(member) or 0
end

local function set(pool, repository, member, source, state)
  if member[source] == state then return end
  if state == LIMITED then backlog.satisfy(pool, member) else backlog.settle(pool, member) end
  count(member.node[source], member, member[source], -1)
  count(member.node[source], member, state, 1)
  member[source] = state
  if source == "among_standing" and member.node_id then backlog.note_standing(pool, repository, member, state) end
  repository:save(member)
end

-- Brings the member and its ancestors up to date.
function readiness.review(pool, repository, first)
  for member in tree.upward(first) do
    local children = member.node_id and repository:children(member)
    set(pool, repository, member, "among_all", state_of(pool, member, children, "among_all"))
    set(pool, repository, member, "among_standing", state_of(pool, member, children, "among_standing"))
  end
end

-- Takes the member out of its node's totals.
function readiness.leave(pool, repository, member)
  set(pool, repository, member, "among_all", nil)
  set(pool, repository, member, "among_standing", nil)
end

return readiness
