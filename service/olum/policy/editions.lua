-- A change of the rules that every learner must follow starts a new `edition` of the pool. It reaches a group when the
-- roster reads that, and a sweep reads them all, a step at a time. Until then the pool keeps its `former_rules`, so
-- the next edition must wait.
local editions = {}

local SWEEP_WORK = 400 -- of a step, in learners with few rungs
local RUNGS_PER_WORK, WORK_TO_PASS = 12, 0.2 -- the latter for a member that is up to date

local function same_list(a, b)
  for i = 1, max(#a, #b) do
    if a[i] ~= b[i] then return false end
  end
  return true
end

local function change_between(old, rules)
  local from, to = rungs.ladder(old), rungs.ladder(rules)
  local change = {
    from = from, to = to, ladder = not same_list(from, to), policy = old.policy ~= rules.policy,
    min_on_time = old.min_on_time ~= rules.min_on_time, min_success = (old.min_success or 0) ~= rules.min_success,
  }
  change.plans = change.ladder or change.policy or change.min_on_time or old.feedback ~= rules.feedback
  change.work = change.plans and max(1, (#from + #to) / RUNGS_PER_WORK) or 1 -- for each learner
  return change
end

function editions.differ(old, rules)
  local change = change_between(old, rules)
  return change.plans or change.min_success
end

function editions.fit_a_step(old, rules, learners)
  return learners * change_between(old, rules).work <= SWEEP_WORK
end

local function replan(pool, roster, change, learners)
  local reviews = {}
  for _, learner in ipairs(learners) do
    if change.ladder then
      learner.sums = roster.sums(learner) or tally.empty(#change.from)
      learner.sums = regrid.carry(tally.of(pool, roster, learner), change.from, change.to, learner.successes)
      learner.recent_too_long = nil
    end
    if change.policy and not learner.kind then learner.queue, learner.lead = 1, 0 end
    if change.ladder or change.min_on_time then learner.late_debt = 0 end
    learning.open(pool, roster, learner, reviews)
  end
  learning.review(pool, roster, reviews)
  for _, learner in ipairs(change.ladder and learners or {}) do
    if learner.samples == 0 then commons.make_new(learner) end
  end
end

-- The groups are counted, as a cursor means nothing after a restart, a failover or a restore.
local function set_unswept(pool, count)
  pool.unswept = count
  if count == 0 then pool.former_rules, pool.unswept, pool.sweep_cursor = nil, nil, nil end
end

local work_done = 0 -- since a step began

function editions.adapt(pool, roster, group)
  if group.line_id then return end -- a parent learns nothing
  local change = change_between(pool.former_rules, pool.rules)
  group.edition, work_done = pool.edition, work_done + change.work
  set_unswept(pool, pool.unswept - 1)
  roster.save(group)
  if change.plans then
    local learners = kinds.learners(roster, group)
    work_done, learners[#learners + 1] = work_done + #learners * change.work, group
    replan(pool, roster, change, learners)
  end
  if change.min_success then
    trials.set_held_back(pool, roster, group, false)
    group.failure_debt = 0
  end
end

function editions.sweep(pool, roster)
  work_done = 0
  while pool.former_rules and work_done < SWEEP_WORK do
    local names
    names, pool.sweep_cursor = roster.some_names(pool.sweep_cursor)
    for _, name in ipairs(names) do
      local before = work_done
      roster.get(name)
      work_done = max(work_done, before + WORK_TO_PASS)
    end
    if #names == 0 then work_done = work_done + WORK_TO_PASS end
  end
end

-- Call it once the pool has its new rules. It takes the first step, which is all that a small pool needs.
function editions.begin(pool, roster, old)
  local change = change_between(old, pool.rules)
  if change.ladder then pool.ladder = pool.ladder + 1 end
  if change.plans then
    local lenders = kinds.learners(roster, roster.commons())
    lenders[#lenders + 1] = roster.learner(roster.commons(), kinds.ALL)
    replan(pool, roster, change, lenders)
  end
  pool.edition, pool.former_rules = pool.edition + 1, old
  set_unswept(pool, pool.groups)
  -- The queues of two policies do not mix. One of the two is `paper`, which visits every group at each report anyway.
  if change.policy then roster.all() end
  editions.sweep(pool, roster)
end
