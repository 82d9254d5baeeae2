-- The policies' roster in memory, for pools that never lose a group. Groups stay in the order in which they came.
local function memory_roster()
  local roster, by_name, list = {}, {}, {}
  function roster.get(name) return by_name[name] end
  function roster.all() return list end
  function roster.front() return list end
  function roster.sums(group) return group.sums end
  function roster.kinds(group) return group.kinds end
  function roster.save() end
  function roster.note_work() end
  function roster.add(group) by_name[group.name], list[#list + 1], group.kinds = group, group, {} end
  return roster
end
