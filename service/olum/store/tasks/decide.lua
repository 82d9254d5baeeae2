#!lua
-- Serves requests for decisions, in order. One that is refused does not stop the others, and changes nothing, except
-- that one which finds no group to serve leaves word of who is waiting.
-- Requests in a row among the same groups are served as one batch, which reads those groups once.
-- In: requests, each with count, most_in_flight and nonce (the start of its ids); perhaps key and fingerprint;
--     perhaps a ref; and perhaps `named` offers, or `among` "tickets", or "standing" with any `offers` to store first
--     (see offers.lua), with most_groups and auto_only (a field that `paper` cannot honour).
--     With dry_run, nothing is written.
-- Out: results, each a refusal or a list of { id, group, deadline or false, exploring, the pool's lease or false,
--      perhaps the terms of the standing offer or false, perhaps whether it fills a limit, perhaps some names
--      that were turned away or false, perhaps the id and the holder of the ticket }.
--      After MOST_VISITS, the remaining requests are left out.
local decide = require("policy.decide")
local policies = require("policy.policies")
local refs = require("store.contracts.refs")
local commands = require("store.engine.commands")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local decisions = require("store.tasks.decisions")
local offering = require("store.tasks.offers")
local grants = require("store.tickets.grants")

local min = math.min

local NAMES_TOLD = 100
local MOST_VISITS, LARGEST_BATCH = 5000, 1000

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)

  local now, requests, results = storage:now(), input.requests, {}
  local new_answers, visits, answers, answered = {}, 0, nil, nil

  -- Up to `count` decisions for what the request asks, or nil and a refusal; and the names that were turned away.
  local function decide_for(request, count)
    if request.auto_only and policies[pool.rules.policy].is_as_published then
      return nil, replies.refusal("unsupported", { request.auto_only, "paper" })
    end
    if request.ref and refs.is_in_use(repository, request.ref) then return nil, replies.refusal("ref_in_use") end
    local packed = request.named or request.offers
    local offers = packed and offering.unpack(repository, packed)
    local field = request.named and "eligible" or "offers"
    local turned_away
    if offers then
      local refused, new = offering.check(pool, offers, field)
      if refused then return nil, refused end
      offers, turned_away = offering.within_room(pool, repository, offers, new, request.most_groups)
    end
    if request.offers then offering.store(pool, repository, offers) end
    if request.among == "tickets" then grants.drop_lapsed(repository) end
    count = min(count, request.most_in_flight - pool.in_flight)
    if count <= 0 then return nil, replies.refusal("too_many_in_flight", request.most_in_flight) end
    local made, cause, about = decide.tasks(pool, repository, count, request.among or offers)
    visits = visits + (request.named and #offers or repository.members_read) -- a request looks at all that were read
    if turned_away and cause == "no_eligible_group" then
      cause, about = "too_many_groups", { field, request.most_groups, turned_away[1] }
    end
    return made, cause and replies.refusal(cause, about), turned_away
  end

  local function give(request, made, from, to, turned_away)
    local answer, lease = {}, pool.rules.lease or false
    for i = from, to do
      local decision, id = made[i], string.format("%s%x", request.nonce, i - from)
      if request.ref then decision.ref = request.ref end
      decisions.add(storage, pool, id, decision)
      local given = { id, decision.group, decision.deadline or false, decision.exploring, lease, decision.terms }
      if decision.fills_limit then given[6], given[7] = decision.terms or false, true end
      if turned_away and i == from then
        given[6], given[7] = given[6] or false, given[7] or false
        given[8] = { unpack(turned_away, 1, min(#turned_away, NAMES_TOLD)) }
      end
      if decision.ticket then
        grants.give(repository, decision, id, "collected")
        given[6], given[7], given[8] = false, given[7] or false, false
        given[9] = { decision.ticket.id, decision.ticket.holder }
      end
      answer[i - from + 1] = given
    end
    if request.key then
      answers = answers or storage:later("HSET", keys.answers)
      answered = answered or storage:later("RPUSH", keys.answered)
      new_answers[request.key], pool.answered = cmsgpack.pack(request.fingerprint, answer), pool.answered + #answer
      commands.append(answers, request.key, new_answers[request.key])
      commands.append(answered, string.format("%d %d %s", now, #answer, request.key))
    end
    return answer
  end

  local function earlier_answer(request)
    local first = request.key and (new_answers[request.key] or redis.call("HGET", keys.answers, request.key))
    if not first then return nil end
    local fingerprint, answer = cmsgpack.unpack(first)
    return fingerprint == request.fingerprint and answer or replies.refusal("idempotency_mismatch")
  end

  -- How many requests from this one on can be served together, and how many decisions they ask for. One that names
  -- groups tells of their tasks anew, so it joins others only to ask for one.
  local function alike_from(at)
    local first, alike, count, seen = requests[at], 1, requests[at].count, { [requests[at].key or at] = true }
    while requests[at + alike] do
      local other = requests[at + alike]
      local is_alike = other.named == first.named and other.among == first.among and not other.offers
        and not (first.ref or other.ref)
        and other.most_in_flight == first.most_in_flight and (not first.named or count + other.count == alike + 1)
      if not is_alike or count + other.count > LARGEST_BATCH or seen[other.key] or earlier_answer(other) then break end
      alike, count, seen[other.key or at] = alike + 1, count + other.count, true
    end
    return alike, count
  end

  -- Those of the alike requests for which the batch has no task left are asked again afterwards, as if they came later.
  local function serve(at)
    local alike, count = alike_from(at)
    local made, refused, turned_away = decide_for(requests[at], count)
    if refused then
      for i = 1, requests[at].offers and 1 or alike do results[at + i - 1] = refused end
      return
    end
    local given = 0
    while given < #made do
      local last = min(#made, given + requests[at].count)
      results[at], at, given = give(requests[at], made, given + 1, last, turned_away), at + 1, last
    end
  end

  while #results < #requests and visits < MOST_VISITS do
    local at = #results + 1
    results[at] = earlier_answer(requests[at])
    if not results[at] then serve(at) end
  end

  if not input.dry_run then grants.commit(repository) end
  return cmsgpack.pack({ results = results })
end
