#!lua flags=allow-oom
-- Settles decisions by their reports, in order and each at most once.
-- It runs on a full server, as only a settled decision can be forgotten. What it may add there is bounded: each stored
-- decision takes one report, and no new decision is made.
-- In: requests, each a list of reports as `settle.report` takes them, with their id.
-- Out: results, per request and report: "applied", "late", "duplicate", "conflict" or "unknown"; "size" or "kind" if
--      `paper` cannot honour that field; or, if the duration was past the deadline, { status, the outcome counted,
--      the cost charged, whether that is all of it }.
-- A call stops once it has read MOST_READ groups, and leaves the rest out of its results. Under `paper`, where each
-- report visits every group, it stops at MOST_VISITS.
local MOST_READ, MOST_VISITS = 400, 30000

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local now, settled, records = storage.now(), storage.settler(), storage.later("HSET", keys.decisions)
local decisions, reviews = read_decisions_of(input.requests), {}

local function note_delay(delay)
  local bucket = 1
  while pool.delay_bounds[bucket] and delay > pool.delay_bounds[bucket] do bucket = bucket + 1 end
  pool.delay_counts[bucket], pool.delay_sum = pool.delay_counts[bucket] + 1, pool.delay_sum + delay
end

local function unsupported_field(decision, report)
  if pool.rules.policy ~= "paper" or decision.outcome then return nil end
  if report.size and report.size ~= decision.size then return "size" end
  return report.kind and report.kind ~= decision.kind and "kind" or nil
end

local function apply(report)
  local decision = decisions[report.id]
  if not decision then return "unknown" end
  local unsupported = unsupported_field(decision, report)
  if unsupported then return unsupported end
  local status, charge = settle.report(pool, roster, decision, report, reviews)
  if status == "conflict" then return status end
  if charge then
    append(records, report.id, pack_decision(decision))
    if status == "applied" then settled(report.id) end
    note_delay(max(0, now - decision.made_at - charge.seconds))
  end
  if report.outcome == "timed_out" or report.duration <= (decision.deadline or math.huge) then return status end
  charge = charge or charges.of_report(decision)
  return { status, charge.outcome, charge.cost, decision.charges_overrun }
end

local results, applied = {}, 0

local function has_done_enough()
  if pool.rules.policy == "paper" then return applied * pool.groups >= MOST_VISITS end
  return roster.members_read() >= MOST_READ
end

for i, reports in ipairs(input.requests) do
  if has_done_enough() then break end
  results[i] = {}
  for j, report in ipairs(reports) do
    if has_done_enough() then break end
    results[i][j], applied = apply(report), applied + 1
  end
end
learning.review(pool, roster, reviews)
roster.commit(pool)
return cmsgpack.pack({ results = results })
