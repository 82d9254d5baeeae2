-- The policies' roster, on Redis: each group is read at most once a script, and written once by `roster.commit`.
local roster = {}

do
  local MOST_VISITS = 1000 -- members that one script may visit in work that could also be done later
  local FIRST_LINE = new_line()
  local by_name, changed, removed -- by_name is false for a name that is known to be absent
  local shelves, stored_lines -- by the line's id; a line that was removed is false
  local learners, directories, dropped -- by key, and false if absent; changed owners; keys to delete
  local terms, new_terms -- by name, of standing offers; false for one that was removed
  local pool_commons, has_all, visits_left, members_read

  function roster.begin()
    by_name, changed, removed, shelves, stored_lines, learners, directories, dropped = {}, {}, {}, {}, {}, {}, {}, {}
    terms, new_terms, pool_commons, has_all, visits_left, members_read = {}, {}, nil, false, MOST_VISITS, 0
  end

  function roster.members_read()
    return members_read
  end

  function roster.affords(visits)
    if visits > visits_left then return false, visits <= MOST_VISITS end
    visits_left = visits_left - visits
    return true
  end

  -- The `kinds` hash has an owner's directory under its name. A learner other than a group has its record there, and
  -- its sums in `sums`, under this key. No name holds a line break.
  local function learner_key(owner_name, kind)
    return owner_name .. "\n" .. kind
  end

  local function key_of(learner)
    return learner.name or learner_key(learner.owner, learner.kind)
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

  local NO_TERMS, LIGHTEST_READ = {}, 2

  local function preload_terms(members)
    local names = {}
    for _, member in ipairs(members) do
      if member.offer_size and terms[member.name] == nil then names[#names + 1] = member.name end
    end
    for i, packed in ipairs(storage.fetch(keys.offers, names)) do terms[names[i]] = cmsgpack.unpack(packed) end
    return members
  end

  function roster.terms(member)
    if member.offer_size and not terms[member.name] then preload_terms({ member }) end
    return member.offer_size and terms[member.name] or NO_TERMS
  end

  function roster.store_terms(group, its_terms)
    terms[group.name], new_terms[group.name] = its_terms or false, its_terms or false
  end

  function roster.offering()
    roster.preload(redis.call("HKEYS", keys.offers))
    local groups = loaded_groups(function(member) return member.offer_waiting and not member.line_id end)
    table.sort(groups, function(a, b) return a.name < b.name end) -- so that sums round alike on every server
    return preload_terms(groups)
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
    return preload_terms(ready)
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

  function roster.sums(learner)
    local packed = not (learner.sums or learner.is_new) and redis.call("HGET", keys.sums, key_of(learner))
    return packed and unpack_sums(packed, learner) or learner.sums
  end

  function roster.commons()
    pool_commons = pool_commons or { name = kinds.COMMONS }
    return pool_commons
  end

  function roster.kinds(owner)
    if not owner.kinds then
      local packed = redis.call("HGET", keys.kinds, owner.name)
      owner.kinds = packed and unpack_directory(packed) or {}
    end
    return owner.kinds
  end

  function roster.save_kinds(owner)
    directories[owner] = true
  end

  function roster.learner(owner, kind)
    local key = learner_key(owner.name, kind)
    if learners[key] == nil then
      local packed = redis.call("HGET", keys.kinds, key)
      learners[key] = packed and unpack_learner(packed)
      if packed then learners[key].owner, learners[key].kind = owner.name, kind end
    end
    return learners[key] or nil
  end

  function roster.add_learner(learner)
    learners[key_of(learner)], learner.changed, learner.is_new = learner, true, true
  end

  function roster.remove_learner(owner, kind)
    local key = learner_key(owner.name, kind)
    learners[key], dropped[#dropped + 1] = false, key
  end

  function roster.add(group)
    by_name[group.name], group.tenure_changed = group, not group.line_id
    shelve(group)
  end

  function roster.remove(group)
    for kind, entry in pairs(roster.kinds(group)) do
      if entry.own then roster.remove_learner(group, kind) end
    end
    directories[group] = nil
    if group.line_id then stored_lines[group.line_id] = false end
    by_name[group.name], removed[#removed + 1] = false, group
    unshelve(group)
  end

  local function erase(fields, commands)
    for command, parts in pairs(commands) do
      for _, part in ipairs(parts) do
        local arguments = storage.later(command, keys[part])
        for i, field in ipairs(fields) do arguments[i] = field end
      end
    end
  end

  local function write_kinds(records, sums)
    for owner in pairs(directories) do append(records, owner.name, pack_directory(owner.kinds)) end
    for key, learner in pairs(learners) do
      if learner and learner.changed then
        if learner.sums then append(sums, key, pack_sums(learner.sums)) end
        append(records, key, pack_learner(learner))
      end
    end
  end

  local function write_lines()
    if not next(stored_lines) then return end
    local kept, gone = storage.later("HSET", keys.lines), storage.later("HDEL", keys.lines)
    for id, line in pairs(stored_lines) do
      if line then append(kept, id, cmsgpack.pack(setmetatable(line, nil))) else append(gone, id) end
    end
  end

  local function write_terms()
    if not next(new_terms) then return end
    local kept, gone = storage.later("HSET", keys.offers), storage.later("HDEL", keys.offers)
    for name, its_terms in pairs(new_terms) do
      if its_terms then append(kept, name, cmsgpack.pack(its_terms)) else append(gone, name) end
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
      erase(names, { HDEL = { "groups", "sums", "kinds" }, ZREM = { "tenure", "trials" } })
    end
    if #dropped > 0 then erase(dropped, { HDEL = { "sums", "kinds" } }) end
    local records, sums = storage.later("HSET", keys.groups), storage.later("HSET", keys.sums)
    local on_trial, no_trials = storage.later("ZADD", keys.trials), storage.later("ZREM", keys.trials)
    local tenure = storage.later("ZADD", keys.tenure)
    write_kinds(storage.later("HSET", keys.kinds), sums)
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
    write_terms()
    storage.commit(pool)
  end
end
