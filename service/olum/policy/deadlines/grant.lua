-- The deadline of one decision under `auto`: that of the learner's plan, or of the one that it follows, fitted to what
-- the offer says of the task.
local buckets = require("policy.deadlines.buckets")
local common = require("policy.deadlines.common")
local explore = require("policy.deadlines.explore")
local kinds = require("policy.deadlines.kinds")
local life_table = require("policy.deadlines.life_table")
local plan = require("policy.deadlines.plan")
local shared_prior = require("policy.deadlines.shared_prior")
local circuit_breaker = require("policy.scheduler.circuit_breaker")

local min, max = math.min, math.max

local grant = {}

local NEWS = 50 -- a group's decisions for which their reason tells of a change

-- `decision.learners` lists those besides the group that count it as in flight, each by its owner and its kind.
local function enlist(pool, repository, learner, decision)
  decision.learners = decision.learners or {}
  table.insert(decision.learners, learner.owner)
  table.insert(decision.learners, learner.kind)
  life_table.start(pool, repository, learner, decision)
  repository:save(learner)
end

-- The bucket, its basis, and whether it is a probe.
local function planned_bucket(pool, repository, offer, learner, leader)
  local rules, borrows = pool.rules, leader ~= learner
  local longest, extra = buckets.longest(rules), circuit_breaker.extra_buckets(learner)
  local bucket, basis = leader.bucket, extra > 0 and "min_on_time" or nil
  if borrows then bucket, basis = bucket + extra, basis or "borrowed" end
  if circuit_breaker.is_doubted(offer.member) and bucket < longest then return longest, "min_success", false end
  if not buckets.explores(rules) then return bucket, basis, false end
  if not shared_prior.is_worth_searching(offer) then
    local safe = shared_prior.is_new(learner) and shared_prior.safe_bucket(rules, learner, leader) or 0
    if safe > bucket then bucket, basis = safe, "caution" end
  elseif extra == 0 then
    local shorter = shared_prior.shorter_bucket(pool, repository, learner)
    if shorter then return shorter, "borrowed", true end
  end
  if learner.successes == 0 and learner.in_flight > 0 and bucket < longest then
    bucket, basis = explore.spread(bucket, learner), "caution"
  end
  if leader.probes and (leader.probe or 0) > bucket then
    leader.probes = leader.probes > 1 and leader.probes - 1 or nil
    return leader.probe, nil, true
  end
  return bucket < longest and bucket or longest, basis, false
end

-- Fills in the decision's deadline, and the figures behind it.
function grant.deadline(pool, repository, offer, decision)
  local rules, group = pool.rules, offer.member
  local learner = offer.kind and kinds.are_learned(rules) and kinds.learner(pool, repository, group, offer.kind)
    or group
  local is_common = buckets.are_common(rules)
  local leader = is_common and common.learner(pool, repository, offer.kind)
    or shared_prior.leader(pool, repository, learner)
  decision.rate, decision.on_time, decision.samples = group.rate, leader.on_time, leader.samples
  local is_news = learner.last_change and group.decisions - learner.last_change_after < NEWS
  decision.change = is_news and learner.last_change or nil
  if offer.outlasted and not decision.charges_overrun then
    local bucket, on_time = plan.for_retry(rules, leader, life_table.of(pool, repository, leader), offer.outlasted)
    local least = is_common and common.given(rules, leader) or leader.bucket
    decision.bucket, decision.basis, decision.outlasted = max(bucket, least), "outlasted", offer.outlasted
    decision.on_time = bucket >= least and on_time or nil
  elseif is_common then
    decision.bucket, decision.basis, decision.exploring = common.give(pool, leader)
    if decision.bucket ~= leader.bucket then decision.on_time = nil end
  else
    decision.bucket, decision.basis, decision.exploring = planned_bucket(pool, repository, offer, learner, leader)
  end
  local planned = rules.deadlines and rules.deadlines[decision.bucket]
  decision.deadline = planned
  if planned and (offer.min_deadline or offer.max_deadline) then
    decision.deadline = max(offer.min_deadline or 0, min(offer.max_deadline or planned, planned))
  end
  if decision.deadline ~= planned then
    decision.basis = decision.deadline > planned and "min_deadline" or "max_deadline"
    decision.bucket = buckets.holding(rules.deadlines, decision.deadline)
    decision.exploring, decision.on_time = false, nil
  end
  if learner ~= group then enlist(pool, repository, learner, decision) end
  if leader ~= learner then enlist(pool, repository, leader, decision) end
end

-- The learners that `grant.deadline` enlisted, as far as they still exist, and of those the one of the group's kind.
function grant.learners(repository, group, decision)
  local learners, of_kind, enlisted = {}, nil, decision.learners
  for i = 1, #enlisted, 2 do
    local owner = enlisted[i] == kinds.PRIOR and repository:shared_prior() or group
    local learner = owner and repository:learner(owner, enlisted[i + 1])
    if learner and learner.born < decision.number then
      learners[#learners + 1], of_kind = learner, owner == group and learner or of_kind
    end
  end
  return learners, of_kind
end

return grant
