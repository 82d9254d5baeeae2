-- Changes to a pool's rules and groups. Nothing here is retroactive.
local setup = {}

local function same_list(a, b)
  for i = 1, max(#a, #b) do
    if a[i] ~= b[i] then return false end
  end
  return true
end

local function change_rules(pool, roster, rules)
  local old = pool.rules
  local old_ladder, ladder, new_policy = rungs.ladder(old), rungs.ladder(rules), old.policy ~= rules.policy
  local new_ladder = not same_list(old_ladder, ladder)
  if new_ladder then
    pool.ladder = pool.ladder + 1
    for _, group in ipairs(roster.all()) do group.sums = regrid(tally.of(pool, roster, group), old_ladder, ladder) end
  end
  pool.rules = rules
  if new_policy or old.alpha ~= rules.alpha then paces.outdate(pool) end
  if new_ladder or new_policy or old.feedback ~= rules.feedback or old.min_on_time ~= rules.min_on_time then
    for _, group in ipairs(roster.all()) do
      if new_policy then group.queue, group.lead = 1, 0 end
      learning.review(pool, roster, group)
    end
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
