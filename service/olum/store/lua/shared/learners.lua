-- The part of the roster that keeps kinds of task and estimator sums.
local kept_learners = {}

do
  local learners, directories, dropped -- by key, and false if absent; changed owners; keys to delete
  local pool_commons

  function kept_learners.begin()
    learners, directories, dropped, pool_commons = {}, {}, {}, nil
  end

  -- The `kinds` hash has an owner's directory under its name. A learner other than a group has its record there, and
  -- its sums in `sums`, under this key. No name holds a line break.
  local function learner_key(owner_name, kind)
    return owner_name .. "\n" .. kind
  end

  local function key_of(learner)
    return learner.name or learner_key(learner.owner, learner.kind)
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

  function kept_learners.remove_those_of(group)
    for kind, entry in pairs(roster.kinds(group)) do
      if entry.own then roster.remove_learner(group, kind) end
    end
    directories[group] = nil
  end

  -- Returns the arguments to which more sums may be appended.
  function kept_learners.write()
    if #dropped > 0 then storage.erase(dropped, { HDEL = { "sums", "kinds" } }) end
    local records, sums = storage.later("HSET", keys.kinds), storage.later("HSET", keys.sums)
    for owner in pairs(directories) do append(records, owner.name, pack_directory(owner.kinds)) end
    for key, learner in pairs(learners) do
      if learner and learner.changed then
        if learner.sums then append(sums, key, pack_sums(learner.sums)) end
        append(records, key, pack_learner(learner))
      end
    end
    return sums
  end
end
