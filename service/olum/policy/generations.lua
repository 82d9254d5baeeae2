-- A change of the rules that every learner must follow starts a new `generation` of the pool. It reaches a group when
-- the repository reads that, and a sweep reads them all, a step at a time. Until then the pool keeps its
-- `former_rules`, so the next generation must wait.
local buckets = require("policy.deadlines.buckets")
local common = require("policy.deadlines.common")
local kinds = require("policy.deadlines.kinds")
local learning = require("policy.deadlines.learning")
local life_table = require("policy.deadlines.life_table")
local regrid = require("policy.deadlines.regrid")
local shared_prior = require("policy.deadlines.shared_prior")
local policies = require("policy.policies")
local circuit_breaker = require("policy.scheduler.circuit_breaker")
local readiness = require("policy.scheduler.readiness")
local tags = require("policy.scheduler.tags")
local tree = require("policy.tree")

local max = math.max

local generations = {}

local SWEEP_WORK = 400 -- of a step, in learners with few buckets
local BUCKETS_PER_WORK, WORK_TO_PASS = 12, 0.2 -- the latter for a member that is up to date

local function same_list(a, b)
  for i = 1, max(#a, #b) do
    if a[i] ~= b[i] then return false end
  end
  return true
end

local function change_between(old, rules)
  local from, to = buckets.deadlines(old), buckets.deadlines(rules)
  local change = {
    from = from, to = to, deadlines = not same_list(from, to), policy = old.policy ~= rules.policy,
    alpha = old.alpha ~= rules.alpha,
    min_on_time = old.min_on_time ~= rules.min_on_time, min_success = (old.min_success or 0) ~= rules.min_success,
  }
  change.plans = change.deadlines or change.policy or change.min_on_time or old.feedback ~= rules.feedback
    or old.deadlines_by ~= rules.deadlines_by or (change.min_success and buckets.are_common(rules))
  change.work = change.plans and max(1, (#from + #to) / BUCKETS_PER_WORK) or 1 -- for each learner
  return change
end

function generations.differ(old, rules)
  local change = change_between(old, rules)
  return change.plans or change.min_success or change.alpha
end

function generations.fit_a_step(old, rules, learners)
  return learners * change_between(old, rules).work <= SWEEP_WORK
end

local function replan(pool, repository, change, learners)
  local reviews = {}
  for _, learner in ipairs(learners) do
    if change.deadlines then
      learner.sums = repository:sums(learner) or life_table.empty(#change.from)
      learner.sums = regrid.carry(life_table.of(pool, repository, learner), change.from, change.to, learner.successes)
      learner.recent_too_long = nil
    end
    if change.deadlines or change.min_on_time then learner.late_debt = 0 end
    learning.open(pool, repository, learner, reviews)
  end
  learning.review(pool, repository, reviews)
  for _, learner in ipairs(change.deadlines and learners or {}) do
    if learner.samples == 0 then shared_prior.make_new(learner) end
  end
end

-- The groups are counted, as a cursor means nothing after a restart, a failover or a restore.
local function set_unswept(pool, count)
  pool.unswept = count
  if count == 0 then pool.former_rules, pool.unswept, pool.sweep_cursor = nil, nil, nil end
end

-- The repository calls this for each member that it reads, and counts the `work` that it returns.
function generations.adapt(pool, repository, group)
  if group.node_id then return 0 end -- a parent learns nothing
  local change = change_between(pool.former_rules, pool.rules)
  local work = change.work
  group.generation = pool.generation
  repository:save(group)
  if change.min_success then group.failure_debt = 0 end
  if change.plans then
    local learners = kinds.learners(repository, group)
    work, learners[#learners + 1] = work + #learners * change.work, group
    replan(pool, repository, change, learners)
    if group.suspended_until then readiness.review(pool, repository, group) end -- its task may cost less now
  end
  set_unswept(pool, pool.unswept - 1) -- only now, as reading a group must not change a common deadline
  if change.policy then -- the queues of two policies do not mix
    group.queue = 1
    tags.forget(group)
  end
  for member in tree.upward((change.policy or change.alpha) and group or nil) do
    tags.catch_up(member)
    tags.reweigh(member, policies[pool.rules.policy].weight(pool, member))
    repository:save(member)
  end
  if change.min_success then circuit_breaker.set_held_back(pool, repository, group, false) end
  return work
end

function generations.sweep(pool, repository)
  local work = 0
  while pool.former_rules and work < SWEEP_WORK do
    local some
    some, pool.sweep_cursor = repository:some_names(pool.sweep_cursor)
    for _, name in ipairs(some) do
      local before = repository.work
      repository:get(name)
      work = work + max(repository.work - before, WORK_TO_PASS)
    end
    if #some == 0 then work = work + WORK_TO_PASS end
  end
end

-- Call it once the pool has its new rules. It takes the first step, which is all that a small pool needs.
function generations.begin(pool, repository, old)
  local change = change_between(old, pool.rules)
  if change.deadlines then pool.deadline_changes = pool.deadline_changes + 1 end
  pool.generation, pool.former_rules = pool.generation + 1, old
  if change.plans then
    local lenders = shared_prior.learners(repository)
    common.reset(pool, lenders)
    replan(pool, repository, change, lenders)
  end
  set_unswept(pool, pool.groups)
  if change.policy then repository:all() end -- one of the two is `paper`, which visits every group at each report
  generations.sweep(pool, repository)
  for _, learner in ipairs(buckets.are_common(pool.rules) and shared_prior.learners(repository) or {}) do
    common.renew(pool, learner)
    repository:save(learner)
  end
end

return generations
