-- Formats 2 and 3, whose records differ only in their length. Members are rewritten some hundreds at a time, and a node
-- keeps its `former` clocks until all of its own are.
local recent = require("policy.accounting.recent")
local buckets = require("policy.deadlines.buckets")
local membership = require("policy.membership")
local policies = require("policy.policies")
local records = require("policy.records")
local bounds = require("policy.scheduler.bounds")
local readiness = require("policy.scheduler.readiness")
local tree = require("policy.tree")
local codecs = require("store.engine.codecs")

local min, max, exp = math.min, math.max, math.exp

local format_3 = {}

local STEP = 300

local function words(text)
  local list = {}
  for word in text:gmatch("%S+") do list[#list + 1] = word end
  return list
end

-- In the order of a row of doubles, in which NaN is nil. Fields that are still in use have today's names.
local FIELDS = words([[
  weight paused min_share max_share utility utility_parameter born entered first_use own_settings last_work decisions
  time reward charged refunded overrun completed failed timed_out cancelled expired in_flight size_in_flight
  sized_stamps held started_bucket started started_stamps bucket rate mean_time mean_cost on_time samples successes
  decay probes probe usual_seconds timed queue pace lead mark empty_turns empty_since round round_share waiting age
  recent_tasks recent_time recent_overrun recent_due recent_stopped recent_success recent_too_long by_kind borrows
  taught likeness proved_alike crowd crowd_at changes last_change last_change_at last_change_after late_debt
  failure_debt held_back trial_at max_in_flight next_size full parent_id node_id vacant filed_under filed_turn
  generation offer_waiting offer_size unserved_since stands
]])
-- A short record has only these, and in it a bucket of 0 is nil.
local SHORT_FIELDS = words([[
  weight born entered first_use own_settings last_work decisions time reward charged overrun completed failed timed_out
  cancelled expired in_flight size_in_flight sized_stamps held started_bucket started started_stamps bucket rate
  mean_time mean_cost on_time samples successes decay probes probe usual_seconds timed pace lead mark round round_share
  waiting age recent_tasks recent_time recent_overrun recent_due recent_stopped recent_success recent_too_long by_kind
  borrows taught likeness proved_alike crowd crowd_at next_size generation
]])
local SHORT, SHORT_BYTES = "<dI6I6I1I1dI6ddddI6I6I6I6I6I4dddI1I4dI1ddddddddI1dI6dddddddddddddddI1ddI1I4I6dI4", 379
local FLAGS = words("paused first_use own_settings borrows proved_alike held_back")
local NIL_IF_ZERO = words("started_bucket probe empty_turns empty_since")
local POOL_KEEPS = words([[
  rules offers revision former_rules unswept sweep_cursor reshaped_at decisions in_flight size_in_flight reserved spent
  reward overrun expired late changes lessons clock decay age usual_seconds usual_cost timed turns next_trial answered
  delay_sum delay_bounds delay_counts configured_at
]])

-- It has fields that today's records lack, which are not stored.
local function unpack_member(name, packed)
  local member, is_short = records.new_group(), #packed == SHORT_BYTES
  local values = { struct.unpack(is_short and SHORT or "<" .. ("d"):rep(#packed / 8), packed) }
  for i, field in ipairs(is_short and SHORT_FIELDS or FIELDS) do
    if i < #values then member[field] = values[i] == values[i] and values[i] or nil end
  end
  for _, flag in ipairs(FLAGS) do member[flag] = member[flag] == 1 end
  for _, field in ipairs(NIL_IF_ZERO) do member[field] = member[field] ~= 0 and member[field] or nil end
  member.name, member.trial_at = name, member.held_back and member.trial_at or nil
  return member
end

local function former(old, age)
  local fade = exp((old.flow_age or age) - age)
  return {
    virtual_time = old.virtual_time, weight_per_pace = old.weight_per_pace, rounds = old.rounds, left = old.groups,
    recent_flow = old.recent_flow * fade, ready_flow = (old.ready_flow or 0) * fade,
  }
end

function format_3.pool(keys, old)
  local pool = records.new_pool()
  for _, field in ipairs(POOL_KEEPS) do pool[field] = old[field] or pool[field] end
  pool.deadline_changes, pool.generation, pool.lent_bucket = old.ladder, old.edition or 0, old.lent_rung
  pool.last_node_id, pool.requests, pool.rivals = old.last_line_id or 0, 1, old.rivals or old.named or old.active
  pool.source = old.among_ready and "among_standing" or not old.named and "among_all" or nil
  pool.former = former(old, pool.age)
  pool.migration = { cursor = "0", left = redis.call("HLEN", keys.groups) }
  return pool
end

local function children_of(keys, pool, parent)
  local old, node = cmsgpack.unpack(redis.call("HGET", keys.lines, parent.node_id)), records.new_node()
  node.id, node.name, node.former = old.id, old.name, old.groups > 0 and former(old, pool.age) or nil
  return node
end

-- A member keeps its lead in seconds, and what it was due. Every node's virtual time starts from 0.
local function carry_over(pool, member, clocks)
  local paid_off = member.lead - member.pace * max(0, clocks.virtual_time - member.mark)
  local lead = max(paid_off, min(member.lead, -member.held))
  member.effective_weight = policies[pool.rules.policy].weight(pool, member)
  if pool.rules.alpha ~= 1 and member.pace > 0 and buckets.adapts(pool.rules) then
    member.effective_weight = member.pace * clocks.weight_per_pace
  end
  member.tag = lead / member.effective_weight
  recent.fade(pool, member)
  local flow = clocks.recent_flow + (member.stands == records.READY and clocks.ready_flow or 0)
  member.recent_due = member.recent_due + member.pace * flow
  member.last_request = member.round and (member.round == clocks.rounds and pool.requests or nil)
  if member.node_id then member.offer_waiting = nil end
end

-- Its ancestors go first.
local function convert(keys, pool, repository, name, packed)
  if repository.by_name[name] or codecs.is_current_group(packed) then return end
  local member, node = unpack_member(name, packed), pool
  if member.parent_id then
    local parent = tree.PARENT .. cmsgpack.unpack(redis.call("HGET", keys.lines, member.parent_id)).name
    convert(keys, pool, repository, parent, redis.call("HGET", keys.groups, parent))
    node = repository:node(member.parent_id)
  end
  repository:add(member, node, member.node_id and children_of(keys, pool, member))
  carry_over(pool, member, node.former)
  membership.count(pool, member, 1)
  bounds.reset(member)
  readiness.review(pool, repository, member)
  repository:save(member)
  if node ~= pool and node.members == node.former.left then node.former = nil end
  pool.migration.left = pool.migration.left - 1
end

-- The members are counted, as a cursor means nothing after a restart, a failover or a restore.
function format_3.step(keys, pool, repository)
  local page = redis.call("HSCAN", keys.groups, pool.migration.cursor, "COUNT", STEP)
  for i = 1, #page[2], 2 do convert(keys, pool, repository, page[2][i], page[2][i + 1]) end
  pool.migration.cursor = page[1]
  if pool.migration.left == 0 then pool.migration, pool.former = nil, nil end
end

return format_3
