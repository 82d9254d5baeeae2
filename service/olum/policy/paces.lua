-- Each group's share among all groups. Working these out visits every group, so it waits until a decision among all
-- of them needs it, and until enough has changed to pay for it. Meanwhile a new group's pace follows its weight.
local paces = {}

-- Paces follow the estimates once per lesson a group, so a task's cost does not grow with the groups. Among many,
-- where that holds Redis up for a noticeable time, once per several.
local MANY_GROUPS, LESSONS_AMONG_MANY = 1000, 8
-- The part of the pool that may come or go before paces are due. Where they follow weights alone they stay exact, and
-- only their scale must be kept.
local TURNOVER, TURNOVER_BY_WEIGHT = 1 / 64, 1 / 2
local SLOWEST, FASTEST = 1e-12, 1e3 -- for a new group, in a pool whose paces added up to 1
local FEWEST_DIGITS = 1e-12 -- of virtual time: a task that moves a turn by less is nearly lost to rounding

local function weight_of(pool, group)
  return pool.rules.policy == "paper" and 1 or group.weight
end

function paces.refresh_at_once(pool, roster)
  local all, active, weight = pool.parents > 0 and roster.members(pool.id) or roster.all(), {}, 0
  for _, group in ipairs(all) do
    queues.leave(pool, group)
    if queues.in_line(group) then active[#active + 1], weight = group, weight + weight_of(pool, group) end
    group.mark = 0
    roster.save(group)
  end
  pool.virtual_time, pool.ahead, pool.total_pace, pool.recent_flow, pool.drift, pool.lessons = 0, 0, 0, 0, 0, 0
  if #active > 0 then pool.weight_per_pace = weight end
  local active_shares = shares.under(pool, active)
  for i, share in ipairs(active_shares) do queues.join(pool, active[i], share) end
  if pool.owner then
    lines.pass_rate_up(pool, active, active_shares)
    roster.save(pool.owner)
  end
end

paces.refresh = paces.refresh_at_once

function paces.are_due(pool)
  local lessons = pool.groups * (pool.groups >= MANY_GROUPS and LESSONS_AMONG_MANY or 1)
  return pool.drift >= 1 or (pool.rules.alpha ~= 1 and pool.lessons >= lessons)
end

function paces.outdate(pool)
  pool.drift = pool.drift + 1
end

-- A refresh also starts virtual time again from 0, which one absurdly long task can make necessary.
function paces.check_digits(pool, group, cost)
  if cost < FEWEST_DIGITS * pool.virtual_time * group.pace then paces.outdate(pool) end
end

-- New settings for one group change the others' shares in a way that only a refresh can tell.
function paces.note_new_settings(pool)
  if not shares.follow_weights(pool) then paces.outdate(pool) end
end

local function note_turnover(pool, group)
  pool.drift = pool.drift + group.pace / (shares.follow_weights(pool) and TURNOVER_BY_WEIGHT or TURNOVER)
end

function paces.enter(pool, group)
  local weight = weight_of(pool, group)
  if pool.active == pool.held_back then pool.weight_per_pace = weight end
  queues.join(pool, group, min(FASTEST, max(SLOWEST, weight / pool.weight_per_pace)))
  note_turnover(pool, group)
end

function paces.exit(pool, group)
  note_turnover(pool, group)
  queues.leave(pool, group)
end
