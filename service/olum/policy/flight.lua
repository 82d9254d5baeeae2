-- A task in flight counts for its group, for each of that group's ancestors, and for the pool.
local flight = {}

function flight.start(pool, roster, offer, decision)
  local group = offer.group
  tally.start(pool, roster, group, decision)
  for member, line in lines.upward(pool, roster, group) do
    if member ~= group then
      member.in_flight, member.size_in_flight = member.in_flight + 1, member.size_in_flight + offer.size
      decision.parents = decision.parents or {}
      table.insert(decision.parents, 1, member.name:sub(2))
    end
    member.decisions, member.sized_stamps = member.decisions + 1, member.sized_stamps + offer.size * pool.clock
    queues.hold(line, member, decision.expected)
    limits.note_start(line, offer)
    roster.note_work(member)
    if member.unserved_since then member.unserved_since = member.last_work end
  end
  pool.decisions, pool.in_flight = pool.decisions + 1, pool.in_flight + 1
  pool.size_in_flight, pool.reserved = pool.size_in_flight + offer.size, pool.reserved + forecast.reserve(decision)
  if group.parent_id or group.max_in_flight then membership.review(pool, roster, group) end
end

-- For a task that is now expected to cost more.
function flight.hold_more(pool, roster, group, cost)
  for member, line in lines.upward(pool, roster, group) do
    queues.hold(line, member, cost)
    roster.save(member)
  end
end

-- Takes the decision out of flight, at the size that it was offered with. `group` is nil if it was removed.
function flight.land(pool, roster, group, decision)
  pool.in_flight = pool.in_flight - 1
  pool.reserved = pool.in_flight > 0 and max(0, pool.reserved - forecast.reserve(decision)) or 0
  pool.size_in_flight = pool.in_flight > 0 and max(0, pool.size_in_flight - decision.size) or 0
  for member, line in lines.upward(pool, roster, group) do
    -- It had all that it was allowed, so it was due no more.
    if member.full or limits.at_own_limit(member, member.next_size) then recent.satisfy(line, member) end
    if member == group then
      tally.finish(pool, roster, group, decision)
    else
      member.in_flight = member.in_flight - 1
      member.size_in_flight = member.in_flight > 0 and max(0, member.size_in_flight - decision.size) or 0
    end
    member.sized_stamps = member.size_in_flight > 0 and member.sized_stamps - decision.size * decision.stamp or 0
    queues.release(line, member, decision)
  end
  if group and (group.parent_id or group.max_in_flight) then membership.review(pool, roster, group) end
end
