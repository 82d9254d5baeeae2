#!lua
-- Serves requests for decisions, in order. One that is refused does not stop the others, and changes nothing, except
-- that one which limits hold back leaves word of who is waiting.
-- In: requests, each with count, most_in_flight, nonce (the start of its ids),
--     perhaps offers (as `assign.decide` takes them) with most_groups, auto_only (a field that `paper` cannot honour),
--     key and fingerprint.
-- Out: results, each a refusal or a list of { id, group, deadline or false, exploring, perhaps the pool's lease }.
local LATEST_KEPT = 50

local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end

local now = storage.now()
local records, due = storage.later("HSET", keys.decisions), storage.later("ZADD", keys.due)
local answers, answered = storage.later("HSET", keys.answers), storage.later("RPUSH", keys.answered)
local new_answers = {}

local function refusal_of_offers(request)
  if request.auto_only and pool.rules.policy == "paper" then
    return refuse("unsupported", { request.auto_only, "paper" })
  end
  local names, groups = {}, pool.groups
  for i, offer in ipairs(request.offers) do names[i] = offer.name end
  roster.preload(names)
  for _, offer in ipairs(request.offers) do
    local group = roster.get(offer.name)
    if not group then
      if not pool.rules.new_groups then return refuse("unknown_eligible", offer.name) end
      groups = groups + 1
    elseif offer.parent and offer.parent ~= lines.of(pool, roster, group).name then
      return refuse("other_parent", { "eligible." .. offer.name, lines.of(pool, roster, group).name })
    end
  end
  return groups > request.most_groups and refuse("too_many_groups", { "eligible", request.most_groups })
end

local function decide(request)
  local refused = request.offers and refusal_of_offers(request)
  if refused then return refused end
  local count = min(request.count, request.most_in_flight - pool.in_flight)
  if count <= 0 then return refuse("too_many_in_flight", request.most_in_flight) end
  local decisions, cause = assign.decide(pool, roster, count, request.offers)
  if not decisions then return refuse(cause) end
  local answer = {}
  for i, decision in ipairs(decisions) do
    local id = request.nonce .. string.format("%x", i - 1)
    decision.made_at = now
    append(due, leases.renew(pool.rules, decision, now), id)
    append(records, id, pack_decision(decision))
    answer[i] = { id, decision.group, decision.deadline or false, decision.exploring, pool.rules.lease }
  end
  return answer
end

local function decide_once(request)
  local first = new_answers[request.key] or redis.call("HGET", keys.answers, request.key)
  if first then
    local fingerprint, answer = cmsgpack.unpack(first)
    return fingerprint == request.fingerprint and answer or refuse("idempotency_mismatch")
  end
  local answer = decide(request)
  if not answer.refused then
    new_answers[request.key], pool.answered = cmsgpack.pack(request.fingerprint, answer), pool.answered + #answer
    append(answers, request.key, new_answers[request.key])
    append(answered, string.format("%d %d %s", now, #answer, request.key))
  end
  return answer
end

local results, demand = {}, 0
for _, request in ipairs(input.requests) do demand = demand + (request.offers and 0 or request.count) end
if demand > 0 then roster.front(demand) end -- one read for all requests
for i, request in ipairs(input.requests) do results[i] = request.key and decide_once(request) or decide(request) end

local latest = storage.later("LPUSH", keys.latest)
for i = max(1, #records - 2 * LATEST_KEPT + 1), #records, 2 do append(latest, records[i]) end
append(storage.later("LTRIM", keys.latest), 0, LATEST_KEPT - 1)
roster.commit(pool)
return cmsgpack.pack({ results = results })
