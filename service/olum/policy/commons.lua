-- What newcomers borrow. The pool's commons has learners that are taught the first tasks of every group: one for all
-- of them, one for each kind, and one for kinds that are rare or new. A new learner follows the plan of its lender
-- there until it has tasks enough of its own, or they show that it is different.
local commons = {}

local FIRST_TASKS = 64 -- of a learner: it may borrow for so long, and they are all that it lends, however busy it is
local OWN_SUCCESSES = 4 -- with these it has a best deadline of its own to explore from
local WATCHED_TASKS = 4 -- of those: so few that it takes several newcomers to make a lender forget
local CONVINCED = 5 -- a log likelihood ratio, about 150 to 1
local TRUST_MEMORY = 50 -- newcomers

-- Made if `make` is set, and otherwise perhaps nil.
function commons.lender(pool, roster, learner, make)
  local owner = roster.commons()
  local name = not learner.kind and kinds.ALL or learner.owner == kinds.COMMONS and kinds.RARE or learner.kind
  if name == kinds.ALL then
    local lender = roster.learner(owner, name)
    return lender or (make and kinds.new_learner(pool, roster, owner, name)) or nil
  end
  if make then return kinds.learner(pool, roster, owner, name) end
  return roster.learner(owner, name) or roster.learner(owner, kinds.RARE)
end

-- Whether the lender may be followed: at least half of the newcomers proved alike, and as many as `min_on_time` asks.
function commons.is_trusted(rules, lender)
  local alike = (lender.alike + 1) / (lender.alike + lender.unlike + 2)
  return lender.samples > 0 and alike >= max(0.5, rules.min_on_time)
end

-- The learner whose plan this one follows, which may be itself.
function commons.leader(pool, roster, learner)
  if not (learner.borrows and rungs.explores(pool.rules)) then return learner end
  local lender = commons.lender(pool, roster, learner)
  if not lender then return learner end
  local leader = commons.leader(pool, roster, lender)
  local passes_on = lender.samples == 0 and leader ~= lender -- a kind that is new to the whole pool
  return (passes_on or commons.is_trusted(pool.rules, lender)) and leader or learner
end

function commons.is_young(learner)
  return learner.taught ~= nil and learner.taught < FIRST_TASKS
end

function commons.is_new(learner)
  return commons.is_young(learner) and learner.successes < OWN_SUCCESSES
end

function commons.make_new(learner)
  learner.taught, learner.successes, learner.likeness, learner.proved_alike = 0, 0, 0, false
  learner.borrows = kinds.has_lender(learner)
end

-- Stopping tasks to find a short deadline pays only if many more are to come.
function commons.is_worth_searching(offer)
  return (offer.waiting or math.huge) > FIRST_TASKS
end

function commons.is_watched(learner)
  return learner.taught < WATCHED_TASKS
end

local function vote(lender, alike, unlike)
  local kept = 1 - 1 / TRUST_MEMORY
  lender.alike, lender.unlike = max(0, lender.alike * kept + alike), lender.unlike * kept + unlike
end

-- Asks which forecast the task better, the lender's sums or the learner's own. Call it before either learns of it.
function commons.compare(learner, sums, lender, lender_sums, ladder, task)
  local _, own = estimator.chances(sums, ladder, task)
  local _, lent = estimator.chances(lender_sums, ladder, task)
  learner.likeness = min(CONVINCED, learner.likeness + log(lent / own))
  if learner.likeness <= -CONVINCED then
    learner.borrows = false
    vote(lender, learner.proved_alike and -1 or 0, 1)
  elseif learner.likeness > 0 and not learner.proved_alike then
    learner.proved_alike = true
    vote(lender, 1, 0)
  end
end
