#!lua
-- Amends a decision's report. An amendment that changes nothing is no event.
-- In: id or ref; any of outcome, reward and duration.
local policies = require("policy.policies")
local report = require("policy.report")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local decisions = require("store.tasks.decisions")
local grants = require("store.tickets.grants")

local USUAL_REWARD = 1

-- A task that becomes completed again gets back the reward that it was first reported with.
local function reward_of(decision, outcome)
  if outcome ~= "completed" then return 0 end
  local earlier = decision.outcome == "completed" and decision or decision.first_report
  return earlier and earlier.outcome == "completed" and earlier.reward or USUAL_REWARD
end

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  if policies[pool.rules.policy].is_as_published then return replies.refused("unsupported", { "report", "paper" }) end
  local found = decisions.named_in(storage, { { input } })
  local repository, decision = repositories.open(storage, pool), found[input.id]
  if not decision then return replies.refused("unknown_decision", input.ref and "ref" or "id") end
  if not decision.outcome then return replies.refused("not_reported") end

  local outcome, duration = input.outcome or decision.outcome, input.duration or decision.duration
  local reward, has_run = input.reward or reward_of(decision, outcome), outcome == "completed" or outcome == "failed"
  if reward > 0 and outcome ~= "completed" then return replies.refused("no_reward") end
  local never_ran = (decision.outcome == "declined" or decision.outcome == "cancelled") and decision.duration == 0
  local is_unknown = not duration or (never_ran and not input.duration)
  if has_run and is_unknown then return replies.refused("no_duration") end
  if outcome ~= "timed_out" then duration = duration or 0 end
  if outcome ~= decision.outcome or duration ~= decision.duration or reward ~= decision.reward then
    report.amend(pool, repository, decision, outcome, duration, reward)
    decisions.save(storage, pool, input.id, decision, "amended")
  end
  grants.commit(repository)
  return cmsgpack.pack({ amended = true })
end
