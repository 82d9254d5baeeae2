-- Floors and caps, as in mClock (Gulati, Merchant and Varman, 2010), on the cost that a node has `served`.
--
-- Each task moves its member's `floor_tag` on by its cost over min_share, and its `cap_tag` by its cost over max_share.
-- So a member whose tag keeps up with `served` gets exactly that share. A node with no such member keeps no such clock.
local forecast = require("policy.accounting.forecast")

local min, max = math.min, math.max

local bounds = {}

local LEAST_SHARE = 1e-9
local LARGEST_MEMORY = 1000 -- times its own cost is served before the largest task is forgotten

function bounds.is_bounded(member)
  return member.min_share > 0 or member.max_share < 1
end

function bounds.is_under_floor(member)
  return member.floor_tag ~= nil and member.floor_tag <= member.node.served
end

function bounds.is_over_cap(member)
  return member.cap_tag ~= nil and member.cap_tag > member.node.served
end

-- How far a tag may be from its clock. One task of a sibling can put it that far behind while it waits.
function bounds.slack(pool, node)
  return forecast.allowance(pool) + (node.largest_cost or 0)
end

-- For a member that is new to its node or has new bounds.
function bounds.reset(member)
  local served = member.node.served
  member.floor_tag, member.cap_tag = member.min_share > 0 and served or nil, member.max_share < 1 and served or nil
end

local function serve(node, cost, task_cost)
  node.served = node.served + cost
  node.largest_cost = max(task_cost, (node.largest_cost or 0) - max(0, cost) / LARGEST_MEMORY)
end

function bounds.start(pool, member, cost, turn)
  local node = member.node
  local slack = bounds.slack(pool, node)
  if turn == "front" or turn == "light" or turn == "cap" then node.floors_rest = nil end
  -- A cap binds only while others can use the time. If they cannot, the clock skips to where the cap is met.
  if turn == "cap" then node.served = member.cap_tag end
  if member.cap_tag and member.cap_tag <= node.served then
    local round = pool.rivals * forecast.usual_cost(pool) -- a heavy member's turns in one may all come together
    member.cap_tag = max(member.cap_tag, node.served - slack - round) + cost / max(LEAST_SHARE, member.max_share)
  end
  if member.floor_tag then
    -- It was away, or its tasks do not fit often enough. A floor that cannot be met must not starve the others.
    if member.floor_tag < node.served - slack then member.floor_tag, node.floors_rest = node.served, true end
    member.floor_tag = min(member.floor_tag, node.served + slack) + cost / max(LEAST_SHARE, member.min_share)
  end
  serve(node, cost, cost)
end

-- Replaces the cost that was expected. One wild duration must not give a floor all the time to come.
function bounds.settle(pool, member, cost, expected)
  cost = forecast.tamed(cost, max(expected, forecast.usual_cost(pool)))
  local more = cost - expected
  if member.floor_tag then member.floor_tag = member.floor_tag + more / max(LEAST_SHARE, member.min_share) end
  if member.cap_tag then member.cap_tag = member.cap_tag + more / max(LEAST_SHARE, member.max_share) end
  serve(member.node, more, cost)
end

-- For a task that was settled at the `old` cost. Only this `part` of it still counts.
function bounds.amend(pool, member, expected, old, new, part)
  local typical = max(expected, forecast.usual_cost(pool))
  bounds.settle(pool, member, part * forecast.tamed(new, typical), part * forecast.tamed(old, typical))
end

return bounds
