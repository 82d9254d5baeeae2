#!lua
-- Settles decisions by their reports, in order and each at most once.
-- In: requests, each a list of { id, outcome, duration, reward }.
-- Out: results, per request and report: "applied", "late", "duplicate", "conflict" or "unknown";
--      or { status, the outcome counted, the deadline } if the duration was past the deadline.
-- Under `paper` each report visits every group, so a call stops at MOST_VISITS and leaves the rest out of its results.
local MOST_VISITS = 100000

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local now, settled, records = storage.now(), storage.settler(), storage.later("HSET", keys.decisions)
local ids, decisions, reviews = {}, {}, {}
for _, reports in ipairs(input.requests) do
  for _, report in ipairs(reports) do ids[#ids + 1] = report[1] end
end
for i, packed in ipairs(storage.fetch(keys.decisions, ids)) do
  decisions[ids[i]] = packed and unpack_decision(packed)
end

local function note_delay(delay)
  local bucket = 1
  while pool.delay_bounds[bucket] and delay > pool.delay_bounds[bucket] do bucket = bucket + 1 end
  pool.delay_counts[bucket], pool.delay_sum = pool.delay_counts[bucket] + 1, pool.delay_sum + delay
end

local function apply(id, outcome, duration, reward)
  local decision = decisions[id]
  if not decision then return "unknown" end
  local status = tasks.report(pool, roster, decision, outcome, duration, reward, reviews)
  if status == "conflict" then return status end
  local counted, time = tasks.counted(decision, outcome, duration, reward, reviews)
  if status ~= "duplicate" then
    append(records, id, pack_decision(decision))
    if status == "applied" then settled(id) end
    note_delay(max(0, now - decision.made_at - time))
  end
  return duration > time and { status, counted, time } or status
end

local results, room = {}, pool.rules.policy == "paper" and MOST_VISITS / pool.groups or math.huge
for i, reports in ipairs(input.requests) do
  results[i] = {}
  for j, report in ipairs(reports) do
    if room <= 0 then break end
    results[i][j], room = apply(report[1], report[2], report[3], report[4]), room - 1
  end
end
tasks.finish_reviews(pool, roster, reviews)
roster.commit(pool)
return cmsgpack.pack({ results = results })
