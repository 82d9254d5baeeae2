-- The policies' roster, on Redis: each group is read at most once a script, and written once by `roster.commit`.
local roster = {}

do
  local by_name, loaded, changed, removed = {}, {}, {}, {} -- by_name is false for a name that is known to be absent
  local learners, directories, dropped = {}, {}, {} -- by key, and false if absent; changed owners; keys to delete
  local pool_commons = { name = kinds.COMMONS }
  local has_all, has_gaps, turns_read = false, false, 0

  -- The `kinds` hash has an owner's directory under its name. A learner other than a group has its record there, and
  -- its sums in `sums`, under this key. No name holds a line break.
  local function learner_key(owner_name, kind)
    return owner_name .. "\n" .. kind
  end

  local function key_of(learner)
    return learner.name or learner_key(learner.owner, learner.kind)
  end

  local function keep(name, packed)
    local group = packed and unpack_group(name, packed)
    if group then loaded[#loaded + 1] = group end
    by_name[name] = group
    return group
  end

  local function present()
    if has_gaps then
      local kept = {}
      for _, group in ipairs(loaded) do
        if by_name[group.name] then kept[#kept + 1] = group end
      end
      loaded, has_gaps = kept, false
    end
    return loaded
  end

  function roster.get(name)
    local group = by_name[name]
    if group == nil and not has_all then group = keep(name, redis.call("HGET", keys.groups, name)) end
    return group or nil
  end

  function roster.preload(names)
    local missing = {}
    for _, name in ipairs(names) do
      if by_name[name] == nil then missing[#missing + 1], by_name[name] = name, false end
    end
    for i, packed in ipairs(storage.fetch(keys.groups, missing)) do keep(missing[i], packed) end
  end

  function roster.all()
    if not has_all then
      local stored = redis.call("HGETALL", keys.groups)
      for i = 1, #stored, 2 do
        if by_name[stored[i]] == nil then keep(stored[i], stored[i + 1]) end
      end
      has_all = true
    end
    return present()
  end

  -- The stored order is out of date only for groups that changed in this script, and those are loaded already.
  function roster.front(count)
    local wanted = count + 1 + #changed
    if wanted > turns_read and not has_all then
      roster.preload(redis.call("ZRANGE", keys.turns, turns_read, wanted - 1))
      turns_read = wanted
    end
    return present()
  end

  function roster.held_back(count)
    roster.preload(redis.call("ZRANGE", keys.trials, 0, count + #changed))
    return present()
  end

  -- The names of the groups that have settings of their own.
  function roster.configured()
    return redis.call("ZRANGEBYSCORE", keys.tenure, "+inf", "+inf")
  end

  function roster.save(learner)
    if learner.changed then return end
    learner.changed = true
    if learner.name then changed[#changed + 1] = learner end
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
    return pool_commons
  end

  function roster.kinds(owner)
    if not owner.kinds then
      local packed = redis.call("HGET", keys.kinds, owner.name)
      owner.kinds = packed and cmsgpack.unpack(packed) or {}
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
      learners[key] = packed and new_learner()
      for field, value in pairs(packed and cmsgpack.unpack(packed) or {}) do learners[key][field] = value end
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
    by_name[group.name], loaded[#loaded + 1], group.tenure_changed = group, group, true
  end

  function roster.remove(group)
    for kind, entry in pairs(roster.kinds(group)) do
      if entry.own then roster.remove_learner(group, kind) end
    end
    directories[group] = nil
    by_name[group.name], removed[#removed + 1], has_gaps = false, group.name, true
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
    for owner in pairs(directories) do append(records, owner.name, cmsgpack.pack(owner.kinds)) end
    for key, learner in pairs(learners) do
      if learner and learner.changed then
        if learner.sums then append(sums, key, pack_sums(learner.sums)) end
        learner.sums, learner.changed, learner.is_new = nil, nil, nil
        append(records, key, cmsgpack.pack(learner))
      end
    end
  end

  function roster.commit(pool)
    if #removed > 0 then
      erase(removed, { HDEL = { "groups", "sums", "kinds" }, ZREM = { "turns", "tenure", "trials" } })
    end
    if #dropped > 0 then erase(dropped, { HDEL = { "sums", "kinds" } }) end
    local records, sums = storage.later("HSET", keys.groups), storage.later("HSET", keys.sums)
    local turns, no_turns = storage.later("ZADD", keys.turns), storage.later("ZREM", keys.turns)
    local on_trial, no_trials = storage.later("ZADD", keys.trials), storage.later("ZREM", keys.trials)
    local tenure = storage.later("ZADD", keys.tenure)
    write_kinds(storage.later("HSET", keys.kinds), sums)
    for _, group in ipairs(changed) do
      local name = group.name
      if by_name[name] then -- not removed since
        append(records, name, pack_group(group))
        if group.sums then append(sums, name, pack_sums(group.sums)) end
        if group.tenure_changed then append(tenure, group.own_settings and "+inf" or group.last_work, name) end
        local can_start = queues.in_line(group) and not limits.at_own_limit(group, 1)
        if can_start then append(turns, queues.turn(group), name) else append(no_turns, name) end
        if group.held_back and not group.paused then
          append(on_trial, group.trial_at, name)
        elseif group.trial_at > 0 then -- it has been held back
          append(no_trials, name)
        end
      end
    end
    storage.commit(pool)
  end
end
