-- What newcomers borrow. The pool's shared prior has learners that are taught the first tasks of every group: one for
-- all of them, one for each kind, and one for kinds that are rare or new. A new learner follows the plan of its lender
-- there until it has tasks enough of its own, or they show that it is different.
local buckets = require("policy.deadlines.buckets")
local estimator = require("policy.deadlines.estimator")
local kinds = require("policy.deadlines.kinds")

local min, max, log = math.min, math.max, math.log

local shared_prior = {}

local FIRST_TASKS = 64 -- of a learner: it may borrow for so long, and they are all that it lends, however busy it is
local OWN_SUCCESSES = 4 -- with these it has a best deadline of its own to explore from
local WATCHED_TASKS = 4 -- of those: so few that it takes several newcomers to make a lender forget
local CONVINCED = 5 -- a log likelihood ratio, about 150 to 1
local TRUST_MEMORY = 50 -- newcomers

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

-- Whether the lender may be followed: at least half of the newcomers proved alike, and as many as `min_on_time` asks.
function shared_prior.is_trusted(rules, lender)
  local alike = (lender.alike + 1) / (lender.alike + lender.unlike + 2)
  return lender.samples > 0 and alike >= max(0.5, rules.min_on_time)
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
  learner.taught, learner.successes, learner.likeness, learner.proved_alike = 0, 0, 0, false
  learner.borrows = kinds.has_lender(learner)
end

-- Stopping tasks to find a short deadline pays only if many more are to come.
function shared_prior.is_worth_searching(offer)
  return (offer.waiting or math.huge) > FIRST_TASKS
end

function shared_prior.is_watched(learner)
  return learner.taught < WATCHED_TASKS
end

local function vote(lender, alike, unlike)
  local kept = 1 - 1 / TRUST_MEMORY
  lender.alike, lender.unlike = max(0, lender.alike * kept + alike), lender.unlike * kept + unlike
end

-- Asks which forecast the task better, the lender's sums or the learner's own. Call it before either learns of it.
function shared_prior.compare(learner, sums, lender, lender_sums, deadlines, task)
  local _, own = estimator.chances(sums, deadlines, task)
  local _, lent = estimator.chances(lender_sums, deadlines, task)
  learner.likeness = min(CONVINCED, learner.likeness + log(lent / own))
  if learner.likeness <= -CONVINCED then
    learner.borrows = false
    vote(lender, learner.proved_alike and -1 or 0, 1)
  elseif learner.likeness > 0 and not learner.proved_alike then
    learner.proved_alike = true
    vote(lender, 1, 0)
  end
end

return shared_prior
