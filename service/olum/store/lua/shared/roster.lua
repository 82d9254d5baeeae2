-- The policies' roster, on Redis: each group is read at most once a script, and written once by `roster.commit`.
local roster = {}

do
  local by_name, loaded, changed, removed = {}, {}, {}, {} -- by_name is false for a name that is known to be absent
  local has_all, has_gaps, turns_read = false, false, 0

  -- Sums are stored as a byte each for the rungs and the rows, the rows of doubles, and any spans in MessagePack, which
  -- took four times as long for the rows. A row that is missing reads as zeros.
  local function pack_sums(sums)
    local row, parts = "<" .. string.rep("d", #sums.entered), {}
    for i, name in ipairs(tally.ROWS) do parts[i] = struct.pack(row, unpack(sums[name])) end
    local rows = table.concat(parts) .. (sums.later_rows or "")
    local spans = sums.spans[1] and cmsgpack.pack(sums.spans) or ""
    return string.char(#sums.entered, #rows / (8 * #sums.entered)) .. rows .. spans
  end

  local function unpack_sums(packed)
    local rung_count, row_count = packed:byte(1, 2)
    local row, at, rows_end = "<" .. string.rep("d", rung_count), 3, 2 + 8 * rung_count * row_count
    local sums = row_count < #tally.ROWS and tally.empty(rung_count) or {}
    for i = 1, min(row_count, #tally.ROWS) do
      local values = { struct.unpack(row, packed, at) }
      at, values[#values], sums[tally.ROWS[i]] = values[#values], nil, values
    end
    sums.later_rows = at <= rows_end and packed:sub(at, rows_end) or nil
    sums.spans = rows_end < #packed and cmsgpack.unpack(packed:sub(rows_end + 1)) or {}
    return sums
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

  -- The names of the groups that have settings of their own.
  function roster.configured()
    return redis.call("ZRANGEBYSCORE", keys.tenure, "+inf", "+inf")
  end

  function roster.save(group)
    if not group.changed then group.changed, changed[#changed + 1] = true, group end
  end

  function roster.note_work(group)
    group.last_work = storage.now()
    roster.save(group)
  end

  function roster.sums(group)
    local packed = not group.sums and redis.call("HGET", keys.sums, group.name)
    return packed and unpack_sums(packed) or group.sums
  end

  function roster.kinds(group)
    if not group.kinds then
      local packed = redis.call("HGET", keys.kinds, group.name)
      group.kinds = packed and cmsgpack.unpack(packed) or {}
    end
    return group.kinds
  end

  function roster.add(group)
    by_name[group.name], loaded[#loaded + 1], group.tenure_changed = group, group, true
  end

  function roster.remove(group)
    by_name[group.name], removed[#removed + 1], has_gaps = false, group.name, true
  end

  local function erase_removed()
    for command, parts in pairs({ HDEL = { "groups", "sums", "kinds" }, ZREM = { "turns", "tenure" } }) do
      for _, part in ipairs(parts) do
        local names = storage.later(command, keys[part])
        for i, name in ipairs(removed) do names[i] = name end
      end
    end
  end

  function roster.commit(pool)
    if #removed > 0 then erase_removed() end
    local records, sums = storage.later("HSET", keys.groups), storage.later("HSET", keys.sums)
    local turns, paused = storage.later("ZADD", keys.turns), storage.later("ZREM", keys.turns)
    local kinds, tenure = storage.later("HSET", keys.kinds), storage.later("ZADD", keys.tenure)
    for _, group in ipairs(changed) do
      local name = group.name
      if by_name[name] then -- not removed since
        append(records, name, pack_group(group))
        if group.sums then append(sums, name, pack_sums(group.sums)) end
        if group.kinds_changed then append(kinds, name, cmsgpack.pack(group.kinds)) end
        if group.tenure_changed then append(tenure, group.own_settings and "+inf" or group.last_work, name) end
        if group.paused then append(paused, name) else append(turns, queues.turn(group), name) end
      end
    end
    storage.commit(pool)
  end
end
