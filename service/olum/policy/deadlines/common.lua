-- One deadline for all groups, under `deadlines_by: "pool"`. The shared prior's learners are then taught every task,
-- and each has the bucket that is `given` for its kind. A decision never changes that, so a whole batch gets the same.
local buckets = require("policy.deadlines.buckets")
local kinds = require("policy.deadlines.kinds")
local needs = require("policy.deadlines.needs")
local plan = require("policy.deadlines.plan")
local shared_prior = require("policy.deadlines.shared_prior")
local names = require("policy.names")

local min, max = math.min, math.max

local common = {}

local LEAST_TURNS, MOST_TURNS = 2, 4 -- of each group in a round
local MOST_GROUPS = 16 -- that lengthen a round, or a large pool would learn slowly and probe at length
local GOLDEN_RATIO = 0.6180339887498949 -- its multiples have no period

-- Lengths vary, so that rounds do not keep step with the turns, whatever their rhythm.
local function round_length(pool)
  local more = math.floor(pool.decisions * GOLDEN_RATIO % 1 * (MOST_TURNS - LEAST_TURNS + 1))
  return min(pool.groups, MOST_GROUPS) * (LEAST_TURNS + more)
end

-- The learner for all groups' tasks of this kind, or of none, made if need be.
function common.learner(pool, repository, kind)
  return shared_prior.lender(pool, repository, { kind = kind }, true)
end

-- The bucket that a common learner gives when it is not exploring.
function common.planned(rules, learner)
  return shared_prior.is_new(learner) and buckets.longest(rules) or learner.bucket
end

function common.given(rules, learner)
  return learner and learner.given or buckets.longest(rules)
end

-- Counts a decision. Returns its bucket, its basis, and whether it is a probe.
function common.give(pool, learner)
  local bucket, basis = common.given(pool.rules, learner), "pool"
  learner.round_left = max(0, (learner.round_left or round_length(pool)) - 1)
  if learner.gives_probe then return bucket, basis, true end
  if bucket == needs.most(learner) then basis = "slowest_group" end
  return bucket, shared_prior.is_new(learner) and "caution" or basis, false
end

-- For a learner that was just reviewed. Its bucket holds for a whole round, unless it has proved too short. While new
-- rules are on their way, some groups have yet to say what they need.
function common.renew(pool, learner)
  local planned, given = common.planned(pool.rules, learner), common.given(pool.rules, learner)
  local is_new = shared_prior.is_new(learner)
  local is_too_short = given < (is_new and planned or needs.most(learner) or 1)
  if not is_too_short and (pool.former_rules or (learner.round_left or 0) > 0) then return end
  learner.gives_probe = not is_new and (learner.probe or 0) > planned
  learner.given, learner.round_left = learner.gives_probe and learner.probe or planned, nil
  if learner.kind == kinds.ALL then pool.common_bucket = learner.given end
end

local function in_order(a, b)
  local first, second = a.name or a.owner, b.name or b.owner
  if first ~= second then return names.precedes(first, second) end
  return names.precedes(a.kind or kinds.ALL, b.kind or kinds.ALL)
end

-- Groups say what they need, the common learners choose, and the groups' figures are then for that choice.
-- `open` is that of learning.lua.
function common.review(pool, repository, reviews, open)
  local rules, scratch, followers, leaders = pool.rules, repository.scratch_curve, {}, {}
  for learner in pairs(reviews) do followers[#followers + 1] = learner.owner ~= kinds.PRIOR and learner or nil end
  table.sort(followers, in_order) -- so that the same needs are listed wherever this runs
  for i, learner in ipairs(followers) do
    local group = learner.kind and repository:get(learner.owner) or learner
    leaders[i] = common.learner(pool, repository, learner.kind)
    open(pool, repository, leaders[i], reviews)
    local bucket = needs.of(rules, group, learner, reviews[learner], scratch)
    needs.note(pool, leaders[i], group, learner.kind or kinds.ALL, bucket)
    repository:save(group)
  end
  for learner, clock in pairs(reviews) do
    if learner.owner == kinds.PRIOR then
      plan.review(rules, learner, learner.sums, clock, scratch, needs.most(learner))
      common.renew(pool, learner)
    end
  end
  for i, learner in ipairs(followers) do
    plan.review(rules, learner, learner.sums, reviews[learner], scratch, nil, common.planned(rules, leaders[i]))
    if learner.kind then kinds.publish(repository, repository:get(learner.owner), learner) end
  end
end

-- For new rules, under which buckets and needs may mean something else.
function common.reset(pool, learners)
  pool.common_bucket, pool.lent_bucket = nil, nil
  pool.common_since = buckets.are_common(pool.rules) and (pool.common_since or pool.decisions) or nil
  for _, learner in ipairs(learners) do
    learner.given, learner.gives_probe, learner.round_left, learner.needs = nil, false, nil, nil
  end
end

return common
