#!lua flags=allow-oom
-- Settles decisions by their reports, in order and each at most once.
-- It runs on a full server, as only a settled decision can be forgotten. What it may add there is bounded: each stored
-- decision takes one report, and each stored ticket one decision.
-- In: requests, each a list of reports as `report.settle` takes them, with their id or ref; perhaps the seconds
--     `waited`; and perhaps, in place of a duration, the Unix time `ended_at` or `ends_now`, and `started_at`.
-- Out: results, per request and report: "applied", "late", "duplicate", "conflict", "unknown" or "ended_early";
--      "size", "kind", "cost" or "outcome" if `paper` cannot honour that field; or, if the duration was past the
--      deadline, { status, the outcome counted, the cost charged, whether that is all of it }.
-- A call stops once it has read MOST_READ groups, and leaves the rest out of its results. Under `paper`, where each
-- report visits every group, it stops at MOST_VISITS.
local charges = require("policy.accounting.charges")
local learning = require("policy.deadlines.learning")
local membership = require("policy.membership")
local policies = require("policy.policies")
local report = require("policy.report")
local repositories = require("store.repository.repository")
local decisions = require("store.tasks.decisions")
local grants = require("store.tickets.grants")

local max = math.max

local MOST_READ, MOST_VISITS = 400, 30000
local CLOCKS_DIFFER = 300 -- seconds by which a task may seem to end before it began

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)

  local now, settled = storage:now(), storage:settler()
  local reviews, found, as_made = {}, decisions.named_in(storage, input.requests)
  local is_as_published = policies[pool.rules.policy].is_as_published

  local function note_delay(delay)
    local bucket, bounds, counts = 1, pool.delay_bounds, pool.delay_counts
    while bounds[bucket] and delay > bounds[bucket] do bucket = bucket + 1 end
    counts[bucket], pool.delay_sum = counts[bucket] + 1, pool.delay_sum + delay
  end

  local function unsupported_field(decision, told)
    if told.cost or told.outcome == "declined" then return told.cost and "cost" or "outcome" end
    if told.size and told.size ~= decision.size then return "size" end
    return told.kind and told.kind ~= decision.kind and "kind" or nil
  end

  local function apply(told)
    local decision = found[told.id]
    if not decision then return "unknown" end
    local unsupported = is_as_published and not decision.outcome and unsupported_field(decision, told)
    if unsupported then return unsupported end
    if told.ended_at or told.ends_now then
      local started_at = told.started_at or storage:wall_time(decision.made_at)
      local seconds = (told.ended_at or storage:wall_time(now)) - started_at
      if seconds < -CLOCKS_DIFFER then return "ended_early" end
      told.duration = max(0, seconds)
    end
    local status, charge = report.settle(pool, repository, decision, told, reviews)
    if status == "conflict" then return status end
    if charge then
      if told.waited and not decision.waited then
        decision.waited = told.waited
        repository:note_wait(membership.runner(repository, decision), told.waited)
      end
      decisions.save(storage, pool, told.id, decision, "reported", not (told.size or told.kind) and as_made[told.id])
      if status == "applied" then settled(told.id) end
      local delay = now - decision.made_at - charge.seconds
      note_delay(delay > 0 and delay or 0)
    end
    local is_overdue = decision.deadline and (decision.duration or 0) > decision.deadline
    if told.outcome == "timed_out" or not is_overdue then return status end
    charge = charge or charges.of_report(decision)
    return { status, charge.outcome, charge.cost, decision.charges_overrun or decision.cost ~= nil }
  end

  local results, applied = {}, 0

  local function has_done_enough()
    if is_as_published then return applied * pool.groups >= MOST_VISITS end
    return repository.members_read >= MOST_READ
  end

  for i, reports in ipairs(input.requests) do
    if has_done_enough() then break end
    local statuses = {}
    results[i] = statuses
    for j = 1, #reports do
      if has_done_enough() then break end
      statuses[j], applied = apply(reports[j]), applied + 1
    end
  end
  learning.review(pool, repository, reviews)
  grants.commit(repository)
  return cmsgpack.pack({ results = results })
end
