-- What differs between the policies. Each has:
--
--   rank(member)                        the lowest among siblings goes next
--   weight(pool, member)                its effective weight
--   standing(candidate)                 its queue and its share, for a decision's reason
--   deadline(pool, repository, task, decision)   fills in the decision's deadline, and the figures behind it
--   start(pool, member, cost, siblings)          for the task's group and each ancestor, before the cost is held
--   settle(pool, repository, group, charge, decision)   the group is nil if it was removed, and the decision is nil
--                                                       unless this is the end of its task
--   lets_light_pass   whether a light member may go ahead of its turn
--   is_as_published   it visits every group for each task, and knows only deadlines, weights and pauses
local auto = require("policy.auto")
local paper = require("policy.paper.paper")

local policies = { auto = auto, paper = paper }

return policies
