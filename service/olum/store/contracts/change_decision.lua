#!lua
-- Gives a decision a ref, a longer deadline or both. An extension is a sign of life, as a heartbeat is.
-- In: id; perhaps ref and deadline. Out: the decision.
local leases = require("policy.admission.leases")
local policies = require("policy.policies")
local refs = require("store.contracts.refs")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")
local replies = require("store.engine.replies")
local events = require("store.events.events")
local repositories = require("store.repository.repository")
local decisions = require("store.tasks.decisions")

local function refusal_to_extend(pool, decision, deadline)
  if policies[pool.rules.policy].is_as_published then return replies.refused("unsupported", { "deadline", "paper" }) end
  if decision.outcome or decision.expired then return replies.refused("not_in_flight") end
  if not decision.deadline then return replies.refused("no_deadline") end
  if deadline < decision.deadline then return replies.refused("shorter_deadline", decision.deadline) end
end

return function(storage)
  local input, id = storage.input, storage.input.id
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository, decision = repositories.open(storage, pool), decisions.named_in(storage, { { input } })[id]
  if not decision then return replies.refused("unknown_decision", "id") end

  local extends = input.deadline and input.deadline ~= decision.deadline
  refusal = extends and refusal_to_extend(pool, decision, input.deadline)
  if refusal then return refusal end
  if input.ref and input.ref ~= decision.ref then
    if refs.is_in_use(repository, input.ref, id) then return replies.refused("ref_in_use") end
    if decision.ref then refs.remove(storage, refs.OF_DECISION, decision.ref, id) end
    decision.ref = input.ref
    refs.set(storage, refs.OF_DECISION, input.ref, id)
  end
  if extends then
    leases.extend(pool, decision, input.deadline)
    commands.append(storage:later("ZADD", storage.keys.due), leases.renew(pool.rules, decision, storage:now()), id)
    if pool.rules.keep then events.watch_deadline(storage, id, decision) end
  end
  decisions.save(storage, pool, id, decision, extends and "extended")
  repository:commit()
  return cmsgpack.pack(decisions.shown(storage, id, codecs.pack_decision(decision)))
end
