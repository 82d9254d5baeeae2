-- Standing offers: those that the pool keeps between requests.
local backlog = require("policy.accounting.backlog")
local limits = require("policy.admission.limits")
local reservations = require("policy.admission.reservations")
local readiness = require("policy.scheduler.readiness")

local standing = {}

-- `waiting` is nil to withdraw the offer.
local function set_waiting(pool, repository, group, waiting)
  pool.offers = pool.offers + (waiting and 1 or 0) - (group.offer_waiting and 1 or 0)
  group.offer_waiting = waiting
  if not waiting then
    group.offer_size = nil
    repository:store_terms(group, nil)
  end
  readiness.review(pool, repository, group)
  backlog.note_standing(pool, repository, group)
  repository:save(group)
end

-- Replaces the group's offer, or withdraws it if this one has no task `waiting`.
function standing.put(pool, repository, group, offer)
  local size, has_work = offer.size or 1, offer.waiting ~= 0
  if not (has_work or group.offer_waiting) then return end
  if not has_work or limits.exceeds(group, size) then reservations.cancel(group) end
  if has_work then
    local terms = {
      size = offer.size, kind = offer.kind, cost = offer.cost, outlasted = offer.outlasted,
      min_deadline = offer.min_deadline, max_deadline = offer.max_deadline,
    }
    group.offer_size, group.next_size, group.waiting = next(terms) and size, size, offer.waiting
    group.next_cost = offer.cost
    repository:store_terms(group, terms)
    backlog.note_life(repository, group)
  end
  set_waiting(pool, repository, group, has_work and (offer.waiting or math.huge) or nil)
end

function standing.withdraw(pool, repository, group)
  standing.put(pool, repository, group, { waiting = 0 })
end

-- For a decision that was made from the group's offer.
function standing.count_down(pool, repository, group)
  if group.offer_waiting > 1 then
    group.offer_waiting = group.offer_waiting - 1
  else
    set_waiting(pool, repository, group, nil)
  end
end

-- The group's offer, as if a request had named it.
function standing.offer(repository, group)
  local terms = repository:terms(group)
  return {
    name = group.name, terms = terms, waiting = group.offer_waiting ~= math.huge and group.offer_waiting or nil,
    size = terms.size, kind = terms.kind, cost = terms.cost, outlasted = terms.outlasted,
    min_deadline = terms.min_deadline, max_deadline = terms.max_deadline,
    member = group,
  }
end

return standing
