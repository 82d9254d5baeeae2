-- Whose job starts next.
--
-- An order has `choose(now, queues)`, which returns one of the queues, a deadline and a ticket; or nil, and perhaps the
-- seconds until a rate limit allows more. The queues come in order of name. Each has its `group` number, its `length`,
-- its `head` job and the count at which it `formed`.
-- An order also has `started(now, job)`, `ended(now, job, ticket, seconds, finished)` and perhaps `refuses(now, job)`.
local memory = require("lab.repository")
local limits = require("policy.admission.limits")
local configure = require("policy.configure")
local decide = require("policy.decide")
local membership = require("policy.membership")
local records = require("policy.records")
local report = require("policy.report")
local readiness = require("policy.scheduler.readiness")
local standing = require("policy.scheduler.standing")

local max, exp, log = math.max, math.exp, math.log

local orders = {}

local function nothing() end

-- Each gives what a request is among, after telling the pool of these offers as its sort of dispatcher would.
local eligible_by = { named = function(_, _, offers) return offers end }

local function by_name(pool, repository, offers)
  local of_group = {}
  for _, offer in ipairs(offers) do
    if not repository:get(offer.name) then membership.admit(pool, repository, offer.name, offer.parent) end
    of_group[offer.name] = offer
  end
  return of_group
end

function eligible_by.standing(pool, repository, offers)
  local of_group = by_name(pool, repository, offers)
  for _, group in ipairs(repository:all()) do
    standing.put(pool, repository, group, of_group[group.name] or { waiting = 0 })
  end
  return "standing"
end

-- A request among all takes every group to have work, so those that have none are paused meanwhile.
function eligible_by.all(pool, repository, offers)
  local of_group = by_name(pool, repository, offers)
  for _, group in ipairs(repository:all()) do
    local is_idle = not of_group[group.name]
    if is_idle ~= (group.is_idle or false) and (group.is_idle or not group.paused) then
      group.is_idle = is_idle
      membership.put(pool, repository, group.name, setmetatable({ paused = is_idle }, { __index = group }))
    end
  end
end

-- The service looks again at a suspended member every few seconds, which would wake the machine all through a month.
-- Looked at now, it tells when its limit really ends.
local function end_suspensions(pool, repository)
  for _, member in ipairs(repository:loaded()) do
    if member.suspended_until then readiness.review(pool, repository, member) end
  end
end

function orders.olum(spec, jobs)
  local pool, repository, is_auto = records.new_pool(), memory.open(), spec.rules.policy == "auto"
  repository.began_at = spec.began_at
  local cause, about = configure.pool(pool, repository, spec.rules, spec.groups, {}, spec.parents)
  if cause then return nil, cause, type(about) == "table" and table.concat(about, ", ") or about end
  local order = { started = nothing }

  function order.refuses(now, job)
    if spec.rules.oversize ~= "refuse" then return false end
    local name = spec.names[jobs.group[job]]
    repository.time = now
    local group = repository:get(name) or membership.admit(pool, repository, name, spec.parent_of[name])
    return limits.oversize(pool, repository, { member = group, size = spec.source == "all" and 1 or jobs.size[job] })
  end

  function order.choose(now, waiting)
    local offers = {}
    repository.time = now
    for i = 1, #waiting do
      local job, name = waiting[i].head, spec.names[waiting[i].group]
      offers[i] = not is_auto and { name = name, waiting = waiting[i].length } or {
        name = name, waiting = waiting[i].length, size = jobs.size[job], kind = spec.kinds[jobs.kind[job]],
        parent = spec.parent_of[name], outlasted = jobs.outlasted[job],
      }
    end
    if pool.suspended > 0 then end_suspensions(pool, repository) end
    local eligible = eligible_by[spec.source](pool, repository, offers)
    local decisions, _, obstacle = decide.tasks(pool, repository, 1, eligible)
    if not decisions then return nil, obstacle and obstacle.resumes_in end
    for i = 1, #offers do
      local decision = decisions[1]
      if offers[i].name == decision.group then
        return waiting[i], not decision.charges_overrun and decision.deadline or math.huge, decision
      end
    end
  end

  function order.ended(now, job, decision, seconds, finished)
    repository.time = now
    local told = { outcome = "timed_out", reward = 0, size = is_auto and jobs.size[job] or nil }
    local reward = jobs.reward[job]
    if finished then
      told.outcome, told.duration, told.reward = reward < 0 and "failed" or "completed", seconds, max(reward, 0)
    end
    report.settle(pool, repository, decision, told)
  end

  return order
end

-- Takes the group of the lowest `rank`, then that with the oldest job, then that which has had a queue for longest.
local function by_rank(jobs, rank)
  local order = { started = nothing, ended = nothing }
  function order.choose(now, waiting)
    local best, least, oldest
    for i = 1, #waiting do
      local queue = waiting[i]
      local mine, submit = rank(now, queue.group), jobs.submit[queue.head]
      local wins_tie = mine == least and (submit < oldest or (submit == oldest and queue.formed < best.formed))
      if not best or mine < least or wins_tie then best, least, oldest = queue, mine, submit end
    end
    return best, math.huge
  end
  return order
end

function orders.fifo(_, jobs)
  return by_rank(jobs, function() return 0 end)
end

orders["round-robin"] = function(_, jobs)
  local last_turn, turns = {}, 0
  local order = by_rank(jobs, function(_, group) return last_turn[group] or 0 end)
  local choose = order.choose
  function order.choose(now, waiting)
    local queue = choose(now, waiting)
    turns = turns + 1
    last_turn[queue.group] = turns
    return queue, math.huge
  end
  return order
end

-- Has `change(now, group, size)` called as a group's size in use goes up or down.
local function following_use(order, jobs, change)
  function order.started(now, job) change(now, jobs.group[job], jobs.size[job]) end
  function order.ended(now, job) change(now, jobs.group[job], -jobs.size[job]) end
  return order
end

orders["fewest-running"] = function(_, jobs)
  local in_use = {}
  local order = by_rank(jobs, function(_, group) return in_use[group] or 0 end)
  return following_use(order, jobs, function(_, group, size) in_use[group] = (in_use[group] or 0) + size end)
end

-- Slurm's fair-share with its default half-life of a week, but always up to date.
orders["decayed-usage"] = function(_, jobs)
  local MEAN_LIFE, accounts = 7 * 86400 / log(2), {}
  local function usage(now, group)
    local account = accounts[group]
    if not account then return 0 end
    local left = exp((account.at - now) / MEAN_LIFE)
    return account.usage * left + account.in_use * MEAN_LIFE * (1 - left)
  end
  return following_use(by_rank(jobs, usage), jobs, function(now, group, size)
    local in_use = accounts[group] and accounts[group].in_use or 0
    accounts[group] = { usage = usage(now, group), at = now, in_use = in_use + size }
  end)
end

return orders
