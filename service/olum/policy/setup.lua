-- New pools, and changes to a pool's rules and groups. Nothing here is retroactive.
-- Needs two more things of the roster: add(name, sums), which returns a group of zeros, and remove(groups).
local setup = {}

function setup.new_pool(rules)
  return {
    rules = rules, ladder = 0, groups = 0, active = 0, lessons = 0, clock = 0, decay = 0,
    decisions = 0, in_flight = 0, reserved = 0, spent = 0, reward = 0, expired = 0, late = 0,
    flow = 0, held = 0, carry = 0, ledger_since = 0, age = 0, recent_flow = 0, recent_carry = 0,
  }
end

-- Adds or updates a group. Call `ledger.reshare` after the last change.
function setup.put_group(pool, roster, name, settings)
  local group = roster.get(name)
  if not group then
    group = roster.add(name, estimator.empty(#pool.rules.deadlines))
    group.born, group.queue, group.decay, group.age = pool.decisions, 1, pool.decay, pool.age
    tasks.review(pool, roster, group)
  end
  for setting, value in pairs(settings) do group[setting] = value end
  roster.save(group)
  return group
end

-- Returns what they were owed, for `ledger.reshare` to pass on: so the queues still add up to 0.
function setup.remove_groups(pool, roster, groups)
  local estate = 0
  for _, group in ipairs(groups) do estate = estate + ledger.balance(pool, group) end
  if #groups > 0 then roster.remove(groups) end
  return estate
end

local function same_list(a, b)
  for i = 1, max(#a, #b) do
    if a[i] ~= b[i] then return false end
  end
  return true
end

local function change_rules(pool, roster, rules)
  local old = pool.rules
  local new_ladder, new_policy = not same_list(old.deadlines, rules.deadlines), old.policy ~= rules.policy
  pool.rules = rules
  if new_ladder then pool.ladder = pool.ladder + 1 end
  if new_policy then pool.carry, pool.held, pool.ledger_since = 0, 0, pool.decisions end
  if not (new_ladder or new_policy or old.feedback ~= rules.feedback or old.min_on_time ~= rules.min_on_time) then
    return
  end
  for _, group in ipairs(roster.all()) do
    if new_ladder then
      local sums = tasks.sums(roster, group)
      for part, values in pairs(regrid(sums, old.deadlines, rules.deadlines)) do sums[part] = values end
    end
    if new_policy then group.queue, group.credit, group.held = 1, -group.share * pool.flow, 0 end
    tasks.review(pool, roster, group)
  end
end

-- `groups` maps every name that stays or joins to its settings, among them its `rank` in the order of names.
function setup.configure(pool, roster, rules, groups)
  local leaving = {}
  for _, group in ipairs(roster.all()) do
    if not groups[group.name] then leaving[#leaving + 1] = group end
  end
  change_rules(pool, roster, rules)
  local estate = setup.remove_groups(pool, roster, leaving)
  for name, settings in pairs(groups) do setup.put_group(pool, roster, name, settings) end
  ledger.reshare(pool, roster, estate)
end
