-- Where a request's candidates come from. Nothing after this step knows which source it has. Each source has:
--
--   top, trials         the siblings of the top node (see order.lua), and a heap of held-back groups' tasks, or nil
--   rivals              how many groups compete
--   children(parent)    the siblings under a parent's candidate
--   task_of(group)      what it offers of the group, unless that is paused or at its own limit
--   waits_for_room      whether it has left out any for their own max_in_flight
--   resumes_at          when the first that waits for a rate limit may start, if any does
--   note_gated(candidate, cause, whose, time)   for one that limits.gate has taken out of the order
--   note_start(task, is_last)   after the last task of a request, the order need not be kept up
--   close(is_refused)
--
-- A task is a group's candidate, with what its offer or its first ticket says.
local reservations = require("policy.admission.reservations")
local kept = require("policy.scheduler.kept")
local named = require("policy.scheduler.named")
local standing = require("policy.scheduler.standing")
local tree = require("policy.tree")

local candidates = {}

local KEPT = { standing = "among_standing", tickets = "among_tickets" }
local FEW_STANDING = 32 -- so many standing offers are all read, and are served exactly as if a request had named them

local function is_paused(pool, repository, offer)
  local group, new = repository:get(offer.name), pool.rules.new_groups
  if group then return tree.paused(group) end
  local parent = offer.parent or new.parent
  return new.paused or (parent and tree.paused(repository:get(tree.PARENT .. parent)))
end

local function has_work(pool, repository, offers, source)
  local totals = pool[source]
  if not offers then return (totals and totals.ready + totals.limited or 0) + pool.on_trial > 0 end
  for _, offer in ipairs(offers) do
    if offer.waiting ~= 0 and not is_paused(pool, repository, offer) then return true end
  end
  return false
end

-- `eligible` is a list of offers, "standing", "tickets", or nil for all groups. There is no source if all of those are
-- paused or have no work. Such a request changes nothing, but for the tasks that it withdraws.
function candidates.open(pool, repository, policy, eligible, count)
  local name = not eligible and "among_all" or KEPT[eligible]
  local offers = not name and eligible or nil
  if name == "among_standing" and pool.offers <= FEW_STANDING then
    offers = {}
    for i, group in ipairs(repository:offering()) do offers[i] = standing.offer(repository, group) end
  end
  if not has_work(pool, repository, offers, name) then
    for _, offer in ipairs(offers or {}) do
      local group = offer.waiting == 0 and repository:get(offer.name)
      if group and (group.waiting or group.unserved_since or reservations.is_held_by(group)) then
        named.withdraw(pool, repository, group)
      end
    end
    return nil
  end
  pool.requests, pool.source = pool.requests + 1, name
  local source = offers and named.open(pool, repository, policy, offers)
    or kept.open(pool, repository, policy, name, count)
  pool.rivals = source.rivals
  return source
end

return candidates
