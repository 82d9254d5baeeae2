-- Each group's share among all groups, or among those that are ready with a standing offer. Working these out visits
-- them all, so it waits until a decision among them needs it, and until enough has changed to pay for it. Meanwhile a
-- new group's pace follows its weight.
--
-- A line that is too long for one script is noted in the pool's `overdue`, and a worker does it in steps: see paces.py.
local paces = {}

-- Paces follow the estimates once per lesson a group, so a task's cost does not grow with the groups. Among many,
-- once per several.
local MANY_GROUPS, LESSONS_AMONG_MANY = 1000, 8
-- The part of the pool that may come or go before paces are due. Where they follow weights alone they stay exact, and
-- only their scale must be kept.
local TURNOVER, TURNOVER_BY_WEIGHT = 1 / 64, 1 / 2
local READY_SWING = 1 / 16 -- offers come and go all the time, so there only the net change counts
local SLOWEST, FASTEST = 1e-12, 1e3 -- for a new group, against what the paces last added up to
local FEWEST_DIGITS = 1e-12 -- of virtual time: a task that moves a turn by less is nearly lost to rounding
local SHORTEST_AMONG_MANY = 1e-6 -- seconds; or one group's instant tasks would keep a long line starting again

local function weight_of(pool, group)
  return pool.rules.policy == "paper" and 1 or group.weight
end

local function note_overdue(line, among)
  local pool, id = line.pool or line, tostring(line.id or 0)
  local overdue = pool.overdue or {}
  overdue[id] = among
  pool.overdue = next(overdue) and overdue or nil
end

local function overdue_among(line)
  return line.overdue and line.overdue[tostring(line.id or 0)]
end

-- Whether this script may visit so many of the line's members. If no script may, the line is left to a worker.
local function may_visit(line, roster, members, among)
  local now, later = roster.affords(members)
  if not (now or later or overdue_among(line) == "all") then note_overdue(line, among) end
  return now
end

function paces.set(line, roster, member, pace)
  queues.leave(line, member)
  queues.join(line, member, pace)
  roster.save(member)
end

local function pass_rate_up(line, roster, members, member_shares)
  if not line.owner then return end
  lines.pass_rate_up(line, members, member_shares)
  roster.save(line.owner)
end

-- It also starts virtual time again from 0.
function paces.refresh_at_once(pool, roster)
  local all, active, weight = pool.parents > 0 and roster.members(pool.id) or roster.all(), {}, 0
  for _, group in ipairs(all) do
    queues.leave(pool, group)
    if queues.in_line(group) then active[#active + 1], weight = group, weight + weight_of(pool, group) end
    group.mark = 0
    roster.save(group)
  end
  pool.virtual_time, pool.ahead, pool.total_pace, pool.recent_flow, pool.drift, pool.lessons = 0, 0, 0, 0, 0, 0
  pool.ready_flow, pool.pace_scale, pool.paced_ready, pool.lacks_digits = 0, 1, nil, nil
  if #active > 0 then pool.weight_per_pace = weight end
  local active_shares = shares.under(pool, active)
  for i, share in ipairs(active_shares) do queues.join(pool, active[i], share) end
  pass_rate_up(pool, roster, active, active_shares)
  note_overdue(pool, nil)
end

function paces.refresh(pool, roster)
  local members = pool.parents > 0 and not pool.owner and pool.active or pool.groups
  if may_visit(pool, roster, members, "all") then return paces.refresh_at_once(pool, roster) end
  if pool.lacks_digits and overdue_among(pool) then queues.restart(pool) end
end

-- Together the ready members keep the pace of their weights, so that the paces of the others stay comparable.
local function refresh_among_ready(line, roster)
  if not may_visit(line, roster, line.ready, "ready") then return end
  local ready, weight = roster.ready(line.id, line.ready), 0
  for _, member in ipairs(ready) do weight = weight + member.weight end
  local ready_shares = shares.under(line, ready)
  for i, share in ipairs(ready_shares) do paces.set(line, roster, ready[i], share * weight / line.weight_per_pace) end
  pass_rate_up(line, roster, ready, ready_shares)
  line.paced_ready, line.lessons = line.ready_pace, 0
  if overdue_among(line) == "ready" then note_overdue(line, nil) end
end

local function has_learned_enough(line, members)
  return line.rules.alpha ~= 1 and line.lessons >= members * (members >= MANY_GROUPS and LESSONS_AMONG_MANY or 1)
end

function paces.prepare_for_all(line, roster)
  if line.drift >= 1 or line.paced_ready or has_learned_enough(line, line.groups) then paces.refresh(line, roster) end
end

function paces.prepare_for_ready(line, roster)
  if line.drift >= 1 then paces.refresh(line, roster) end
  if shares.follow_weights(line) then return end
  local paced = line.paced_ready or 0
  if math.abs(line.ready_pace - paced) > READY_SWING * paced or has_learned_enough(line, line.ready) then
    refresh_among_ready(line, roster)
  end
end

-- For a worker that has set the paces, from what the line's `drift` and `lessons` were when it began.
function paces.finish_steps(line, roster, done)
  line.lessons, line.stepped_at = max(0, line.lessons - done.lessons), roster.now()
  if done.among == "all" then
    line.drift, line.paced_ready = max(0, line.drift - done.drift), nil
    line.pace_scale, line.weight_per_pace = done.pace, done.weight / done.pace
  else
    line.paced_ready = done.pace
  end
  if overdue_among(line) == done.among then note_overdue(line, nil) end
end

function paces.forget_line(line)
  note_overdue(line, nil)
end

function paces.outdate(pool)
  pool.drift = pool.drift + 1
end

function paces.outdate_among_ready(line)
  line.paced_ready = line.paced_ready and 0
end

-- One absurdly long task can make it necessary to start virtual time again.
function paces.check_digits(pool, group, seconds)
  if pool.groups > MANY_GROUPS then seconds = max(seconds, SHORTEST_AMONG_MANY) end
  if seconds >= FEWEST_DIGITS * pool.virtual_time * group.pace then return end
  pool.drift, pool.lacks_digits = pool.drift + 1, true
end

-- New settings for one group change the others' shares in a way that only a refresh can tell.
function paces.note_new_settings(pool)
  if not shares.follow_weights(pool) then paces.outdate(pool) end
end

local function note_turnover(pool, group)
  local turnover = shares.follow_weights(pool) and TURNOVER_BY_WEIGHT or TURNOVER
  pool.drift = pool.drift + group.pace / pool.pace_scale / turnover
end

function paces.enter(pool, group)
  local weight = weight_of(pool, group)
  if pool.active == pool.held_back then pool.weight_per_pace, pool.pace_scale = weight, 1 end
  local scale = pool.pace_scale
  queues.join(pool, group, min(FASTEST * scale, max(SLOWEST * scale, weight / pool.weight_per_pace)))
  note_turnover(pool, group)
end

function paces.exit(pool, group)
  note_turnover(pool, group)
  queues.leave(pool, group)
end
