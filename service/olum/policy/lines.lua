-- Nested groups. Siblings stand in one `line`, and share by the same rules in each. A `member` of a line is a group or
-- a parent. A parent has a group's record, under its name with `lines.PARENT` in front, and owns a line of its own.
--
-- The pool is the top line. Any other line has the LINE_FIELDS of records.py, its `owner` and its `pool`, from which
-- it reads all else. So whatever takes a pool and changes only those fields takes any line.
local lines = { PARENT = "\1", MOST_LEVELS = 8 } -- no name holds that character

local NOT_FROM_THE_POOL = {
  named = true, charged_unasked = true, wide_task = true, paced_ready = true, lacks_digits = true,
}

local function line_with_id(pool, roster, id)
  local line = roster.line(id)
  if not getmetatable(line) then
    local owner = roster.get(lines.PARENT .. line.name)
    local function from_the_pool(_, field)
      if not NOT_FROM_THE_POOL[field] then return pool[field] end
    end
    setmetatable(line, { __index = setmetatable({ owner = owner, pool = pool }, { __index = from_the_pool }) })
  end
  -- What the pool does for its own line at once, the others catch up on.
  if line.flow_age ~= pool.age then
    local fade = exp(line.flow_age - pool.age)
    line.flow_age, line.recent_flow, line.ready_flow = pool.age, line.recent_flow * fade, line.ready_flow * fade
  end
  if line.paced_alpha ~= pool.rules.alpha then line.paced_alpha, line.drift = pool.rules.alpha, line.drift + 1 end
  return line
end

-- The line in which the member stands.
function lines.of(pool, roster, member)
  return member.parent_id and line_with_id(pool, roster, member.parent_id) or pool
end

function lines.owned_by(pool, roster, parent)
  return line_with_id(pool, roster, parent.line_id)
end

function lines.add(pool, roster, parent)
  local line = new_line()
  pool.last_line_id = pool.last_line_id + 1
  line.id, line.name, parent.line_id = pool.last_line_id, parent.name:sub(2), pool.last_line_id
  line.flow_age, line.paced_alpha = pool.age, pool.rules.alpha
  roster.add_line(line)
end

-- For a loop over the member and its ancestors, each with the line in which it stands. Every task takes several such
-- loops, so they share one iterator, which needs to know the pool.
local walked_pool, walked_roster

local function next_up(first, last)
  if last and not last.parent_id then return nil end
  local member = last and walked_roster.line(last.parent_id).owner or first
  if member then return member, lines.of(walked_pool, walked_roster, member) end
end

function lines.upward(pool, roster, member)
  walked_pool, walked_roster = pool, roster
  return next_up, member
end

function lines.is_paused(pool, roster, member)
  if not member.parent_id then return member.paused end
  for each in lines.upward(pool, roster, member) do
    if each.paused then return true end
  end
  return false
end

-- A parent earns what these members of it do with these shares of its time. One that is not measured yet counts as all
-- that has run under the parent, or new names would make the parent look new.
function lines.pass_rate_up(line, members, member_shares)
  local parent, earned, measured = line.owner, 0, 0
  local past_rate = parent.time > 0 and parent.reward / parent.time or nil
  parent.samples, parent.successes, parent.decay = 0, 0, line.decay
  for i, member in ipairs(members) do
    local rate, samples, successes = member.rate, member.samples * 2 ^ (member.decay - line.decay), member.successes
    if past_rate and not rate then
      rate, samples, successes = past_rate, parent.decisions - parent.in_flight, past_rate > 0 and 1 or 0
    end
    parent.samples, parent.successes = parent.samples + samples, parent.successes + successes
    if rate then earned, measured = earned + member_shares[i] * rate, measured + member_shares[i] end
  end
  parent.rate = measured > 0 and earned / measured or nil
end
