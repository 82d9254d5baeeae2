-- The policies' roster, on Redis: each group is read at most once a script, and written once by `roster.commit`.
-- learners.lua and terms.lua have two of its parts.
do
  local MOST_VISITS = 1000 -- members that one script may visit in work that could also be done later
  local LIGHTEST_READ = 2
  local FIRST_LINE = new_line()
  local by_name, changed, removed -- by_name is false for a name that is known to be absent
  local shelves, stored_lines -- by the line's id; a line that was removed is false
  local has_all, visits_left, members_read

  function roster.begin()
    by_name, changed, removed, shelves, stored_lines = {}, {}, {}, {}, {}
    has_all, visits_left, members_read = false, MOST_VISITS, 0
    kept_learners.begin()
    kept_terms.begin()
  end

  function roster.members_read()
    return members_read
  end

  function roster.affords(visits)
    if visits > visits_left then return false, visits <= MOST_VISITS end
    visits_left = visits_left - visits
    return true
  end

  -- What is loaded of a line: its `members`, how many of those have `changes`, and how far its orders have been read.
  local function shelf_of(id)
    local shelf = shelves[id or 0]
    if not shelf then
      shelf = { members = {}, changes = 0, read = 0, ready_read = 0, has_gaps = false }
      shelves[id or 0] = shelf
    end
    return shelf
  end

  local function shelve(member)
    local members = shelf_of(member.parent_id).members
    members[#members + 1], members_read = member, members_read + 1
  end

  local function unshelve(member)
    local shelf = shelf_of(member.parent_id)
    shelf.has_gaps, shelf.changes = true, shelf.changes + 1
  end

  local function keep(name, packed)
    local group = packed and unpack_group(name, packed)
    if group then shelve(group) end
    by_name[name] = group
    return group
  end

  -- While a change of rules is still on its way through a large pool, it reaches a group as soon as that is read.
  local function adapt(names)
    local pool = storage.pool
    if not (pool and pool.former_rules) then return end
    for _, name in ipairs(names) do
      local group = by_name[name]
      if group and group.edition ~= pool.edition then setup.adapt(pool, roster, group) end
    end
  end

  local function present(id)
    local shelf = shelf_of(id)
    if shelf.has_gaps then
      local kept, seen = {}, {}
      for _, member in ipairs(shelf.members) do
        if by_name[member.name] == member and member.parent_id == id and not seen[member] then
          kept[#kept + 1], seen[member] = member, true
        end
      end
      shelf.members, shelf.has_gaps = kept, false
    end
    return shelf.members
  end

  local function loaded_groups(is_wanted)
    local groups = {}
    for id in pairs(shelves) do
      for _, member in ipairs(present(id ~= 0 and id or nil)) do
        if is_wanted(member) then groups[#groups + 1] = member end
      end
    end
    return groups
  end

  function roster.get(name)
    local group = by_name[name]
    if group == nil and not has_all then
      group = keep(name, redis.call("HGET", keys.groups, name))
      adapt({ name })
    end
    return group or nil
  end

  function roster.preload(names)
    local missing = {}
    for _, name in ipairs(names) do
      if by_name[name] == nil then missing[#missing + 1], by_name[name] = name, false end
    end
    for i, packed in ipairs(storage.fetch(keys.groups, missing)) do keep(missing[i], packed) end
    adapt(missing)
  end

  function roster.all()
    if not has_all then
      local stored, names = redis.call("HGETALL", keys.groups), {}
      for i = 1, #stored, 2 do
        if by_name[stored[i]] == nil then names[#names + 1] = keep(stored[i], stored[i + 1]).name end
      end
      has_all = true
      adapt(names)
    end
    return loaded_groups(function(member) return not member.line_id end)
  end

  function roster.members(id)
    if not has_all then roster.preload(order.names(id, 0)) end
    return present(id)
  end

  -- The stored order is out of date only for members that changed in this script, and those are loaded already.
  function roster.front(count, id)
    local shelf = shelf_of(id)
    local wanted = count + 1 + shelf.changes
    if wanted > shelf.read and not has_all then
      roster.preload(order.names(id, shelf.read, wanted - shelf.read))
      shelf.read = wanted
    end
    return present(id)
  end

  function roster.offering()
    roster.preload(redis.call("HKEYS", keys.offers))
    local groups = loaded_groups(function(member) return member.offer_waiting and not member.line_id end)
    table.sort(groups, function(a, b) return a.name < b.name end) -- so that sums round alike on every server
    return kept_terms.preload(groups)
  end

  function roster.ready(id, count)
    local shelf, ready = shelf_of(id), {}
    local wanted = count + shelf.changes
    if shelf.ready_read == 0 then roster.preload(order.standing_names(order.BY_LOAD + (id or 0), 0, LIGHTEST_READ)) end
    if wanted > shelf.ready_read then
      roster.preload(order.standing_names(id or 0, shelf.ready_read, wanted - shelf.ready_read))
      shelf.ready_read = wanted
    end
    for _, member in ipairs(present(id)) do
      if member.stands == READY and queues.in_line(member) then ready[#ready + 1] = member end
    end
    return kept_terms.preload(ready)
  end

  function roster.held_back(count, only_standing)
    roster.preload(
      only_standing and order.standing_names(order.ON_TRIAL, 0, count + 1 + #changed)
        or redis.call("ZRANGE", keys.trials, 0, count + #changed)
    )
    return loaded_groups(function(member) return member.held_back end)
  end

  function roster.move(member, id)
    unshelve(member)
    member.parent_id = id
    shelve(member)
  end

  function roster.line(id)
    if not stored_lines[id] then
      stored_lines[id] = cmsgpack.unpack(redis.call("HGET", keys.lines, id))
      for field, first in pairs(FIRST_LINE) do
        if stored_lines[id][field] == nil then stored_lines[id][field] = first end
      end
    end
    return stored_lines[id]
  end

  function roster.add_line(line)
    stored_lines[line.id] = line
  end

  -- The stored names of the groups and parents that have settings of their own.
  function roster.configured()
    return redis.call("ZRANGEBYSCORE", keys.tenure, "+inf", "+inf")
  end

  -- A few stored names, and the cursor for the next few. After the last it starts over.
  function roster.some_names(cursor)
    local page, names = redis.call("HSCAN", keys.groups, cursor or "0", "COUNT", 2), {}
    for i = 1, #page[2], 2 do names[#names + 1] = page[2][i] end
    return names, page[1]
  end

  function roster.save(learner)
    if learner.changed then return end
    learner.changed = true
    if not learner.name then return end
    local shelf = shelf_of(learner.parent_id)
    changed[#changed + 1], shelf.changes = learner, shelf.changes + 1
  end

  roster.now = storage.now

  function roster.note_work(group)
    group.last_work = storage.now()
    roster.save(group)
  end

  function roster.add(group)
    by_name[group.name], group.tenure_changed = group, not group.line_id
    shelve(group)
  end

  function roster.remove(group)
    kept_learners.remove_those_of(group)
    if group.line_id then stored_lines[group.line_id] = false end
    by_name[group.name], removed[#removed + 1] = false, group
    unshelve(group)
  end

  local function write_lines()
    if not next(stored_lines) then return end
    local kept, gone = storage.later("HSET", keys.lines), storage.later("HDEL", keys.lines)
    for id, line in pairs(stored_lines) do
      if line then append(kept, id, cmsgpack.pack(setmetatable(line, nil))) else append(gone, id) end
    end
  end

  function roster.commit(pool)
    local file = order.filer(pool)
    if #removed > 0 then
      local names = {}
      for i, member in ipairs(removed) do
        names[i] = member.name
        file(member, true)
      end
      storage.erase(names, { HDEL = { "groups", "sums", "kinds" }, ZREM = { "tenure", "trials" } })
    end
    local records, sums = storage.later("HSET", keys.groups), kept_learners.write()
    local on_trial, no_trials = storage.later("ZADD", keys.trials), storage.later("ZREM", keys.trials)
    local tenure = storage.later("ZADD", keys.tenure)
    for _, group in ipairs(changed) do
      local name = group.name
      if by_name[name] == group then -- not removed since
        file(group, false)
        append(records, name, pack_group(group))
        if group.sums then append(sums, name, pack_sums(group.sums)) end
        if group.tenure_changed then append(tenure, group.own_settings and "+inf" or group.last_work, name) end
        if group.held_back and not group.paused then
          append(on_trial, group.trial_at, name)
        elseif group.trial_at > 0 then -- it has been held back
          append(no_trials, name)
        end
      end
    end
    write_lines()
    kept_terms.write()
    storage.commit(pool)
  end
end
