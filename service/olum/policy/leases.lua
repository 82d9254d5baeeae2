-- When a decision in flight is given up, and the heartbeats that put that off.
local leases = {}

-- The time at which the decision expires if nothing is heard of it after `now`. Notes whether that is by its lease.
function leases.renew(rules, decision, now)
  local overdue = max(now, decision.made_at + (decision.deadline or 0)) + rules.report_grace
  decision.leased = rules.lease ~= nil and now + rules.lease <= overdue
  return decision.leased and now + rules.lease or overdue
end

-- A task that has run for longer than was expected holds that much of its group's place in line from now on.
function leases.note_elapsed(pool, roster, decision, elapsed)
  decision.elapsed = max(decision.elapsed or 0, elapsed)
  local group, cost = membership.runner(roster, decision), charges.seconds_so_far(decision) * decision.size
  if group then roster.note_work(group) end
  if cost <= decision.expected then return end
  if group then flight.hold_more(pool, roster, group, cost - decision.expected) end
  if not decision.deadline then pool.reserved = pool.reserved + cost - decision.expected end
  decision.expected = cost
end
