-- The deadline of one decision under `auto`: that of the learner's plan, or of the one that it follows, fitted to what
-- the offer says of the task.
local grant = {}

local NEWS = 50 -- a group's decisions for which their reason tells of a change

-- `decision.learners` lists those besides the group that count it as in flight, each by its owner and its kind.
local function enlist(pool, roster, learner, decision)
  decision.learners = decision.learners or {}
  table.insert(decision.learners, learner.owner)
  table.insert(decision.learners, learner.kind)
  tally.start(pool, roster, learner, decision)
  roster.save(learner)
end

-- The rung, its basis, and whether it is a probe.
local function planned_rung(rules, offer, learner, leader)
  local longest, extra, borrows = rungs.longest(rules), floors.extra_rungs(learner), leader ~= learner
  local rung, basis = leader.rung, extra > 0 and "min_on_time" or nil
  if borrows then rung, basis = rung + extra, basis or "borrowed" end
  if floors.is_doubted(offer.group) and rung < longest then return longest, "min_success", false end
  if not rungs.explores(rules) then return rung, basis, false end
  if commons.is_new(learner) and not commons.is_worth_searching(offer) then
    local safe = borrows and leader.safe_rung or longest
    if safe > rung then rung, basis = safe, "caution" end
  end
  -- With no reward to go by, tasks that run together try different deadlines, so that a burst is not all stopped.
  if learner.successes == 0 and learner.in_flight > 0 and rung < longest then
    rung, basis = rung + learner.in_flight, "caution"
  end
  if leader.probes and (leader.probe or 0) > rung then
    leader.probes = leader.probes > 1 and leader.probes - 1 or nil
    return leader.probe, nil, true
  end
  return min(rung, longest), basis, false
end

-- Fills in the decision's deadline, and the figures behind it.
function grant.deadline(pool, roster, offer, decision)
  local rules, group = pool.rules, offer.group
  local learner = offer.kind and kinds.are_learned(rules) and kinds.learner(pool, roster, group, offer.kind) or group
  local leader = commons.leader(pool, roster, learner)
  decision.rate, decision.on_time, decision.samples = group.rate, leader.on_time, leader.samples
  local is_news = learner.last_change and group.decisions - learner.last_change_after < NEWS
  decision.change = is_news and learner.last_change or nil
  if offer.outlasted and not decision.charges_overrun then
    local rung, on_time = deadlines.for_retry(rules, leader, tally.of(pool, roster, leader), offer.outlasted)
    decision.rung, decision.basis, decision.outlasted = max(rung, leader.rung), "outlasted", offer.outlasted
    decision.on_time = rung >= leader.rung and on_time or nil
  else
    decision.rung, decision.basis, decision.exploring = planned_rung(rules, offer, learner, leader)
  end
  local planned = rules.deadlines and rules.deadlines[decision.rung]
  decision.deadline = planned and max(offer.min_deadline or 0, min(offer.max_deadline or planned, planned))
  if decision.deadline ~= planned then
    decision.basis = decision.deadline > planned and "min_deadline" or "max_deadline"
    decision.rung, decision.exploring, decision.on_time = rungs.holding(rules.deadlines, decision.deadline), false, nil
  end
  if learner ~= group then enlist(pool, roster, learner, decision) end
  if leader ~= learner then enlist(pool, roster, leader, decision) end
end

-- The learners that `grant.deadline` enlisted, as far as they still exist, and of those the one of the group's kind.
function grant.learners(roster, group, decision)
  local learners, of_kind, names = {}, nil, decision.learners
  for i = 1, #names, 2 do
    local owner = names[i] == kinds.COMMONS and roster.commons() or group
    local learner = owner and roster.learner(owner, names[i + 1])
    if learner and learner.born < decision.number then
      learners[#learners + 1], of_kind = learner, owner == group and learner or of_kind
    end
  end
  return learners, of_kind
end
