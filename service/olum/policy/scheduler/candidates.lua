-- Where a request's candidates come from. Nothing after this step knows which source it has. Each source has:
--
--   top, trials         the siblings of the top node (see order.lua), and a heap of held-back groups' tasks, or nil
--   rivals, has_work    how many groups compete, and whether any that is not paused has work
--   children(parent)    the siblings under a parent's candidate
--   task_of(group)      what it offers of the group, unless that is paused or at its own limit
--   note_start(task), close(is_refused)
--
-- A task is a group's candidate, with what its offer says. A rate gate would keep a group out here, as its own limit
-- does.
local kept = require("policy.scheduler.kept")
local named = require("policy.scheduler.named")
local standing = require("policy.scheduler.standing")

local candidates = {}

local FEW_STANDING = 32 -- so many standing offers are all read, and are served exactly as if a request had named them

-- `eligible` is a list of offers, or "standing", or nil for all groups.
function candidates.open(pool, repository, policy, eligible, count)
  pool.requests = pool.requests + 1
  pool.source = not eligible and "among_all" or eligible == "standing" and "among_standing" or nil
  if eligible == "standing" and pool.offers <= FEW_STANDING then
    eligible = {}
    for i, group in ipairs(repository:offering()) do eligible[i] = standing.offer(repository, group) end
  end
  local source = type(eligible) == "table" and named.open(pool, repository, policy, eligible)
    or kept.open(pool, repository, policy, pool.source, count)
  pool.rivals = source.rivals
  return source
end

return candidates
