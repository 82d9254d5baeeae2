-- Changes to a pool's rules and groups. Nothing here is retroactive.
local setup = {}

local function same_list(a, b)
  for i = 1, max(#a, #b) do
    if a[i] ~= b[i] then return false end
  end
  return true
end

local function all_learners(roster)
  local learners = kinds.learners(roster, roster.commons())
  learners[#learners + 1] = roster.learner(roster.commons(), kinds.ALL)
  for _, group in ipairs(roster.all()) do
    learners[#learners + 1] = group
    for _, learner in ipairs(kinds.learners(roster, group)) do learners[#learners + 1] = learner end
  end
  return learners
end

local function change_rules(pool, roster, rules)
  local old, reviews = pool.rules, {}
  local old_ladder, ladder, new_policy = rungs.ladder(old), rungs.ladder(rules), old.policy ~= rules.policy
  local new_ladder, new_floor = not same_list(old_ladder, ladder), old.min_on_time ~= rules.min_on_time
  local learners = (new_ladder or new_policy or new_floor or old.feedback ~= rules.feedback) and all_learners(roster)
  if new_ladder then
    pool.ladder = pool.ladder + 1
    for _, learner in ipairs(learners) do
      learner.sums = regrid(tally.of(pool, roster, learner), old_ladder, ladder, learner.successes)
    end
  end
  pool.rules = rules
  if old.capacity ~= rules.capacity then pool.wide_task = nil end
  if new_policy or old.alpha ~= rules.alpha then paces.outdate(pool) end
  for _, learner in ipairs(learners or {}) do
    if new_policy and not learner.kind then learner.queue, learner.lead = 1, 0 end
    if new_ladder or new_floor then learner.late_debt = 0 end
    if new_ladder then learner.recent_too_long = nil end
    learning.open(pool, roster, learner, reviews)
  end
  learning.review(pool, roster, reviews)
  for _, learner in ipairs(new_ladder and learners or {}) do
    if learner.samples == 0 then commons.make_new(learner) end
  end
  for _, group in ipairs((old.min_success or 0) ~= rules.min_success and roster.all() or {}) do
    trials.set_held_back(pool, roster, group, false)
    group.failure_debt = 0
    roster.save(group)
  end
end

-- `groups` lists the settings of groups, each with its `name`, and `leaving` the groups to remove. Others stay.
function setup.configure(pool, roster, rules, groups, leaving)
  pool.rules = pool.rules or rules
  for _, group in ipairs(leaving) do membership.remove(pool, roster, group) end
  change_rules(pool, roster, rules)
  for _, settings in ipairs(groups) do membership.put(pool, roster, settings.name, settings) end
  -- It visited most groups anyway, so it spares the next decision that work.
  if 2 * #groups >= pool.groups then paces.refresh(pool, roster) end
end
