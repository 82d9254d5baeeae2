-- A round is the offers of one line that compete for some decisions; the pool's policy puts those in order. A parent's
-- offer stands for the `round` of its own line.
--
-- A round among named groups also keeps, for those with tasks left: their `share_left`, what they are `ahead` by, and
-- the `flow` of cost that has started, per unit of share.
local rounds = { POLICIES = { auto = auto, paper = paper } }

local RESHARING_WORK = 20000 -- group visits that one line may spend on exact shares as groups run out of work

-- It is good for `count` decisions.
function rounds.among_all(line, roster, count)
  local policy, offers = rounds.POLICIES[line.rules.policy], {}
  local round = { policy = policy, home = line, named = false, offers = offers, count = count, started = 0 }
  for _, member in ipairs(policy.contenders(line, roster, count)) do
    if queues.in_line(member) and not member.full then offers[#offers + 1] = { group = member, size = 1 } end
  end
  policy.open(line, roster, round)
  line.named = nil
  return round
end

-- It reads enough of the line's ready members for `count` decisions, and as many more as its `reach`.
function rounds.among_ready(line, roster, count, reach)
  paces.prepare_for_ready(line, roster)
  local pool, offers = line.pool or line, {}
  local round = {
    policy = auto, home = line, named = false, is_standing = true, offers = offers, count = count, started = 0,
    reach = reach,
  }
  -- Room may be kept for a task from anywhere in the line, which must then be among those read, with its ancestors.
  for member in lines.upward(pool, roster, line.wide_task and roster.get(line.wide_task.group)) do
    recent.fade(pool, member)
  end
  local further = min(reach, line.ready - 1)
  for i, member in ipairs(roster.ready(line.id, count + 1 + (roster.affords(further) and further or 0))) do
    recent.fade(pool, member)
    offers[i] = standing.offer(pool, roster, member)
    if not member.line_id and (pool.wide_task or member.parent_id) then
      limits.note_offer(pool, roster, member, offers[i].size, true)
    end
  end
  auto.open(line, roster, round)
  line.named = nil
  return round
end

local function open(line, roster, offers, work)
  local members = {}
  for i, offer in ipairs(offers) do members[i] = offer.group end
  local member_shares = shares.under(line, members)
  for i, share in ipairs(member_shares) do offers[i].share = share end
  if line.owner then lines.pass_rate_up(line, members, member_shares) end
  local round = {
    policy = rounds.POLICIES[line.rules.policy], home = line, named = true, offers = offers,
    groups_left = #offers, share_left = 1, ahead = 0, flow = 0, work = work,
  }
  round.policy.open(line, roster, round)
  line.rounds = line.rounds + 1
  for _, offer in ipairs(offers) do
    local member = offer.group
    member.round, member.round_share, round.ahead = line.rounds, offer.share, round.ahead + queues.ahead(member)
  end
  return round
end

-- The offers of the top line, in which each parent's lists its `members`' offers.
local function by_parent(pool, roster, offers)
  local top, of_parent = {}, {}
  local function file(offer)
    local parent = lines.of(pool, roster, offer.group).owner
    if parent and not of_parent[parent] then
      of_parent[parent] = { group = parent, members = {} }
      file(of_parent[parent])
    end
    table.insert(parent and of_parent[parent].members or top, offer)
  end
  for _, offer in ipairs(offers) do file(offer) end
  return top
end

-- A parent has all of its members' tasks waiting, and its next one is like the mean of theirs.
local function open_parents(pool, roster, offers)
  for _, offer in ipairs(offers) do
    if offer.members then
      open_parents(pool, roster, offer.members)
      offer.size, offer.seconds, offer.waiting = 0, 0, 0
      for _, member in ipairs(offer.members) do
        offer.size = offer.size + member.size / #offer.members
        offer.seconds = offer.seconds + member.seconds / #offer.members
        offer.waiting = offer.waiting and member.waiting and offer.waiting + member.waiting
      end
      recent.fade(pool, offer.group)
      roster.note_work(offer.group)
      offer.round = open(lines.owned_by(pool, roster, offer.group), roster, offer.members, 0)
    end
  end
end

function rounds.among_named(pool, roster, offers)
  if pool.parents > 0 then
    offers = by_parent(pool, roster, offers)
    open_parents(pool, roster, offers)
  end
  return open(pool, roster, offers, 0)
end

local function leave(round, offer)
  local member = offer.group
  recent.owe(round.home, member, offer.share * round.flow)
  member.waiting, offer.has_left = offer.waiting, true
  if offer.waiting == 0 then recent.satisfy(round.home, member) end
  round.groups_left, round.share_left = round.groups_left - 1, round.share_left - offer.share
  round.ahead = round.ahead - queues.ahead(member)
end

-- Returns the offers that had not left.
local function close_line(round)
  local staying = {}
  for _, offer in ipairs(round.offers) do
    if not offer.has_left then
      leave(round, offer)
      staying[#staying + 1], offer.has_left, offer.blocked = offer, false, false
    end
  end
  round.policy.close(round.home, round)
  round.home.named = #staying
  return staying
end

function rounds.close(round)
  for _, offer in ipairs(round.named and close_line(round) or {}) do
    if offer.round then rounds.close(offer.round) end
  end
end

-- For an offer with no task left, or at a limit of its own. It is due nothing of what starts from now on.
local function retire(round, offer)
  offer.blocked = true
  if not round.named then
    offer.has_left = true
    return
  end
  leave(round, offer)
  if offer.round then rounds.close(offer.round) end
end

-- Where no groups are named, a parent's line is read only as far as it is needed.
local function inner_round(pool, roster, outer, offer)
  local inner = offer.round
  if not inner or (not inner.named and inner.started == inner.count) then
    local line, count = lines.owned_by(pool, roster, offer.group), inner and 2 * inner.count or 1
    offer.round = (outer.is_standing and rounds.among_ready or rounds.among_all)(line, roster, count, outer.reach)
  end
  return offer.round
end

-- The group's offer that `offer` stands for; or nil, and then any that is stuck with the line that has no room for it.
local function next_task(pool, roster, round, offer)
  if not offer.group.line_id then
    local obstacle = limits.obstacle(pool, roster, offer)
    if obstacle then return nil, offer, obstacle end
    return offer
  end
  local inner = inner_round(pool, roster, round, offer)
  local task = rounds.choose(pool, roster, inner)
  if inner.obstacle == inner.home and (inner.named or inner.is_standing) then
    rounds.claim_room(pool, roster, inner) -- as it may retire
  end
  if task or inner.obstacle == inner.home then return task end
  return nil, inner.stuck_task, inner.obstacle
end

-- The group's offer that the policy chooses, among those that there is room for; or nil. Each round on the way notes
-- its `winner`, its `second` and whether that won `as_lightest`.
--
-- The first offer whose turn it is but which does not fit is `stuck`, in each line up to the one whose limit it met.
function rounds.choose(pool, roster, round)
  while lineup.first(round.line) do
    local offer, second, as_lightest = round.policy.choose(round.home, roster, round)
    local task, stuck_task, obstacle = next_task(pool, roster, round, offer)
    if task and (not round.stuck or auto.may_fill_in(round, offer, task)) then
      round.winner, round.second, round.as_lightest = offer, second, as_lightest
      return task
    end
    if obstacle and not (as_lightest or round.stuck) then
      round.stuck, round.stuck_task, round.obstacle = offer, stuck_task, obstacle
    end
    if task or obstacle then offer.blocked = true else retire(round, offer) end
  end
end

-- The named tasks whose turn it is now, and which do not fit, lay claim to room.
function rounds.claim_room(pool, roster, round)
  local turn, first = round.line.key, math.huge
  for _, offer in ipairs(round.offers) do
    if not offer.has_left then first = min(first, turn(offer)) end
  end
  for _, offer in ipairs(round.offers) do
    if not offer.has_left and turn(offer) == first then
      if offer.round then rounds.claim_room(pool, roster, offer.round) end
      if not offer.group.line_id then limits.claim_room(pool, roster, offer) end
    end
  end
end

-- The round in which the chosen group itself stood.
function rounds.innermost(round)
  while round.winner.round do round = round.winner.round end
  return round
end

-- Notes the start of the task that was chosen. Returns the round to go on with, if there are `more` decisions to make.
function rounds.note_start(roster, round, decision, more)
  local line, offer = round.home, round.winner
  if offer.round then offer.round = rounds.note_start(roster, offer.round, decision, more) end
  if not round.named then
    paces.check_digits(line, offer.group, decision.expected / decision.size)
    round.started = round.started + 1
    if round.is_standing then
      offer.waiting = standing.waiting(offer.group)
      if offer.group.stands ~= READY then retire(round, offer) end
      if line.ready == 0 then line.named = 0 end
    else
      offer.group.next_size, offer.blocked = 1, offer.group.full
    end
    return round
  end
  round.ahead = round.ahead + decision.expected
  round.flow = round.flow + recent.mean_cost(line, offer.group) / max(offer.share, round.share_left)
  offer.waiting = offer.waiting and offer.waiting - 1
  local is_done = offer.waiting == 0
  if offer.round then
    is_done = is_done or offer.round.groups_left == 0
  else
    is_done = is_done or limits.at_own_limit(offer.group, offer.size)
  end
  if not is_done then return round end
  retire(round, offer)
  local goes_on = more and round.groups_left > 0 and not round.stuck
  if not goes_on or round.work >= RESHARING_WORK or shares.follow_weights(line) then return round end
  return open(line, roster, close_line(round), round.work + #round.offers)
end
