-- The policies' roster, on Redis: each group is read at most once a script, and written once by `roster.commit`.
local roster = {}

do
  local by_name, loaded, changed = {}, {}, {} -- by_name is false for a name that is known to be absent
  local has_all, turns_read = false, 0

  -- Sums are stored as the number of rungs, six rows of doubles, and any spans. MessagePack took four times as long.
  local function pack_sums(sums)
    local row = "<" .. string.rep("d", #sums.entered)
    return string.char(#sums.entered)
      .. struct.pack(row, unpack(sums.entered)) .. struct.pack(row, unpack(sums.ended))
      .. struct.pack(row, unpack(sums.time)) .. struct.pack(row, unpack(sums.reward))
      .. struct.pack(row, unpack(sums.pending)) .. struct.pack(row, unpack(sums.stamps))
      .. (sums.spans[1] and cmsgpack.pack(sums.spans) or "")
  end

  local function unpack_sums(packed)
    local row, at = "<" .. string.rep("d", packed:byte()), 2
    local function next_row()
      local values = { struct.unpack(row, packed, at) }
      at, values[#values] = values[#values], nil
      return values
    end
    return {
      entered = next_row(), ended = next_row(), time = next_row(), reward = next_row(),
      pending = next_row(), stamps = next_row(), spans = at <= #packed and cmsgpack.unpack(packed:sub(at)) or {},
    }
  end

  local function keep(name, packed)
    local group = packed and unpack_group(packed)
    if group then group.name, loaded[#loaded + 1] = name, group end
    by_name[name] = group
    return group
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
    return loaded
  end

  -- The stored order is out of date only for groups that changed in this script, and those are loaded already.
  function roster.front(count)
    local wanted = count + 1 + #changed
    if wanted > turns_read and not has_all then
      roster.preload(redis.call("ZRANGE", keys.turns, turns_read, wanted - 1))
      turns_read = wanted
    end
    return loaded
  end

  function roster.save(group)
    if not group.changed then group.changed, changed[#changed + 1] = true, group end
  end

  function roster.sums(group)
    if not group.sums then group.sums = unpack_sums(redis.call("HGET", keys.sums, group.name)) end
    return group.sums
  end

  function roster.add(name, sums)
    local group = keep(name, string.rep("\0", 8 * GROUP_NUMBERS))
    group.sums = sums
    return group
  end

  function roster.remove(groups)
    local records, sums = storage.later("HDEL", keys.groups), storage.later("HDEL", keys.sums)
    local turns, kept = storage.later("ZREM", keys.turns), {}
    for i, group in ipairs(groups) do
      records[i], sums[i], turns[i], by_name[group.name] = group.name, group.name, group.name, false
    end
    for _, group in ipairs(loaded) do
      if by_name[group.name] then kept[#kept + 1] = group end
    end
    loaded = kept
  end

  function roster.commit(pool)
    local records, sums = storage.later("HSET", keys.groups), storage.later("HSET", keys.sums)
    local turns, paused = storage.later("ZADD", keys.turns), storage.later("ZREM", keys.turns)
    for _, group in ipairs(changed) do
      if by_name[group.name] then -- not removed since
        append(records, group.name, pack_group(group))
        if group.sums then append(sums, group.name, pack_sums(group.sums)) end
        if group.paused == 0 then append(turns, ledger.turn(group), group.name) else append(paused, group.name) end
      end
    end
    storage.commit(pool)
  end
end
