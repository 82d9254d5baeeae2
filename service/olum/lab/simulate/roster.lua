-- The policies' roster in memory. Members stay in the order in which they came.
local function memory_roster()
  local roster, by_name, list, stored_lines = {}, {}, {}, {}
  local pool_commons = { name = kinds.COMMONS, kinds = {}, learners = {} }
  local function those(is_wanted)
    local chosen = {}
    for _, member in ipairs(list) do chosen[#chosen + 1] = is_wanted(member) and member or nil end
    return chosen
  end
  function roster.get(name) return by_name[name] end
  function roster.all() return stored_lines[1] and those(function(member) return not member.line_id end) or list end
  function roster.members(id)
    return stored_lines[1] and those(function(member) return member.parent_id == id end) or list
  end
  function roster.front(_, id) return roster.members(id) end
  function roster.held_back() return those(function(member) return member.held_back end) end
  function roster.move(member, id) member.parent_id = id end
  function roster.line(id) return stored_lines[id] end
  function roster.add_line(line) stored_lines[line.id] = line end
  function roster.sums(group) return group.sums end
  function roster.kinds(group) return group.kinds end
  function roster.now() return 0 end
  function roster.affords() return true end
  function roster.save() end
  function roster.note_work() end
  function roster.add(group)
    by_name[group.name], list[#list + 1], group.kinds, group.learners = group, group, {}, {}
  end
  function roster.remove(group)
    by_name[group.name], list = nil, those(function(member) return member ~= group end)
  end
  function roster.commons() return pool_commons end
  function roster.save_kinds() end
  function roster.learner(owner, kind) return owner.learners[kind] end
  function roster.add_learner(learner) (by_name[learner.owner] or pool_commons).learners[learner.kind] = learner end
  function roster.remove_learner(owner, kind) owner.learners[kind] = nil end
  return roster
end
