-- What newcomers borrow. The pool's shared prior has learners that are taught the first tasks of every group: one for
-- all of them, one for each kind, and one for kinds that are rare or new. A new learner follows the plan of its lender
-- there until it has tasks enough of its own, or they show that it is different.
local buckets = require("policy.deadlines.buckets")
local estimator = require("policy.deadlines.estimator")
local kinds = require("policy.deadlines.kinds")

local min, log = math.min, math.log

local shared_prior = {}

local FIRST_TASKS = 64 -- of a learner: it may borrow for so long, and they are all that it lends, however busy it is
local OWN_SUCCESSES = 4 -- with these it has a best deadline of its own to explore from
local WATCHED_TASKS = 4 -- of those: so few that it takes several newcomers to make a lender forget
local CONVINCED = 5 -- a log likelihood ratio, about 150 to 1
local SEARCH_AFTER = 750 -- of the pool's tasks: short ones end first, so a young pool's best deadline is too short
local SEARCH_SUCCESSES = 100 -- in a search, a learner may lose as many tasks as its lender's do for these

-- Made if `make` is set, and otherwise perhaps nil.
function shared_prior.lender(pool, repository, learner, make)
  local owner = repository:shared_prior()
  local name = not learner.kind and kinds.ALL or learner.owner == kinds.PRIOR and kinds.RARE or learner.kind
  if name == kinds.ALL then
    local lender = repository:learner(owner, name)
    return lender or (make and kinds.new_learner(pool, repository, owner, name)) or nil
  end
  if make then return kinds.learner(pool, repository, owner, name) end
  return repository:learner(owner, name) or repository:learner(owner, kinds.RARE)
end

function shared_prior.learners(repository)
  local learners = kinds.learners(repository, repository:shared_prior())
  learners[#learners + 1] = repository:learner(repository:shared_prior(), kinds.ALL)
  return learners
end

-- Whether the lender may be followed. A deadline that suits n newcomers is too short for one in n + 1, and
-- `min_on_time` must allow for that.
function shared_prior.is_trusted(rules, lender)
  return lender.samples > 0 and lender.newcomers / (lender.newcomers + 1) >= rules.min_on_time
end

-- The learner whose plan this one follows, which may be itself.
function shared_prior.leader(pool, repository, learner)
  if not (learner.borrows and buckets.explores(pool.rules)) then return learner end
  local lender = shared_prior.lender(pool, repository, learner)
  if not lender then return learner end
  local leader = shared_prior.leader(pool, repository, lender)
  local passes_on = lender.samples == 0 and leader ~= lender -- a kind that is new to the whole pool
  return (passes_on or shared_prior.is_trusted(pool.rules, lender)) and leader or learner
end

function shared_prior.is_young(learner)
  return learner.taught ~= nil and learner.taught < FIRST_TASKS
end

function shared_prior.is_new(learner)
  return shared_prior.is_young(learner) and learner.successes < OWN_SUCCESSES
end

function shared_prior.make_new(learner)
  learner.taught, learner.successes, learner.likeness = 0, 0, 0
  learner.borrows = kinds.has_lender(learner)
end

-- Stopping tasks to find a short deadline pays only if many more are to come.
function shared_prior.is_worth_searching(offer)
  return (offer.waiting or math.huge) > FIRST_TASKS
end

-- For a new learner that has few tasks to come.
function shared_prior.safe_bucket(rules, learner, leader)
  return leader ~= learner and leader.safe_bucket or buckets.longest(rules)
end

-- A learner whose quick tasks are rare, or come in runs, may have passed a deadline that pays far more than its own.
-- So it tries its lender's, if that is shorter, for as long as a single success there would make it the best.
-- One that has changed is known to differ from what it taught the lender.
function shared_prior.shorter_bucket(pool, repository, learner)
  if pool.lessons < SEARCH_AFTER or learner.bucket == 1 or learner.last_change then return end
  if not (learner.taught and learner.mean_time) then return end
  local tasks, deadlines = learner.taught + learner.in_flight, pool.rules.deadlines
  local worth_trying = learner.mean_time * learner.samples / learner.successes / (tasks + 1) -- seconds
  local lender = deadlines[1] < worth_trying and shared_prior.lender(pool, repository, learner)
  if not (lender and lender.on_time and lender.successes >= OWN_SUCCESSES) then return end
  local bucket, tasks_per_success = lender.bucket, 1 / lender.on_time
  local may_lose = tasks < SEARCH_SUCCESSES * (tasks_per_success - 1)
    and pool.rules.min_on_time * (tasks + tasks_per_success) <= 1
  return may_lose and bucket < learner.bucket and deadlines[bucket] < worth_trying and bucket or nil
end

function shared_prior.is_watched(learner)
  return learner.taught < WATCHED_TASKS
end

-- Asks which forecast the task better, the lender's sums or the learner's own. Call it before either learns of it.
function shared_prior.compare(learner, sums, lender, lender_sums, deadlines, task)
  if learner.taught == 0 then lender.newcomers = lender.newcomers + 1 end
  local _, own = estimator.chances(sums, deadlines, task)
  local _, lent = estimator.chances(lender_sums, deadlines, task)
  learner.likeness = min(CONVINCED, learner.likeness + log(lent / own))
  learner.borrows = learner.likeness > -CONVINCED
end

return shared_prior
