-- Siblings of one priority are a tier, and share among themselves by a virtual time of their own. On a common one, the
-- turns of one tier would wipe out the debts within another.
--
-- A node is itself the tier of priority 0, so a member's is `member.tier or member.node`. The others are in the node's
-- `tiers`. Each has its `priority`, an `id`, its count of `members`, and those fields of a node that concern sharing.
local tiers = {}

local NONE = {}

function tiers.no_totals()
  return { ready = 0, limited = 0, weight = 0, tags = 0 }
end

-- For a loop over the node's tiers besides itself.
function tiers.others(node)
  return next, node.tiers or NONE
end

function tiers.count(node)
  local count = 0
  for _ in tiers.others(node) do count = count + 1 end
  return count
end

-- For a member that has just been read.
function tiers.find(member)
  member.tier = member.node.tiers[tostring(member.priority)]
end

function tiers.join(pool, member)
  if not member.priority then return end
  local node, key = member.node, tostring(member.priority)
  node.tiers = node.tiers or {}
  if not node.tiers[key] then
    pool.last_node_id = pool.last_node_id + 1
    node.tiers[key] = {
      priority = member.priority, id = pool.last_node_id, members = 0, virtual_time = 0, flow = 0, rival_weight = 0,
    }
  end
  member.tier = node.tiers[key]
  member.tier.members = member.tier.members + 1
end

function tiers.leave(member)
  local tier, node = member.tier, member.node
  if not tier then return end
  member.tier, tier.members = nil, tier.members - 1
  if tier.members == 0 then node.tiers[tostring(tier.priority)] = nil end
  if not next(node.tiers) then node.tiers = nil end
end

-- The totals of a kept source in a node or a tier: see readiness.lua. Most never need those of every source.
function tiers.totals(tier, source)
  tier[source] = tier[source] or tiers.no_totals()
  return tier[source]
end

return tiers
