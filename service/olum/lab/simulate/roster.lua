-- The policies' roster in memory, for pools that never lose a group. Groups stay in the order in which they came.
local function memory_roster()
  local roster, by_name, list = {}, {}, {}
  local pool_commons = { name = kinds.COMMONS, kinds = {}, learners = {} }
  function roster.get(name) return by_name[name] end
  function roster.all() return list end
  function roster.front() return list end
  function roster.held_back() return list end
  function roster.sums(group) return group.sums end
  function roster.kinds(group) return group.kinds end
  function roster.now() return 0 end
  function roster.save() end
  function roster.note_work() end
  function roster.add(group)
    by_name[group.name], list[#list + 1], group.kinds, group.learners = group, group, {}, {}
  end
  function roster.commons() return pool_commons end
  function roster.save_kinds() end
  function roster.learner(owner, kind) return owner.learners[kind] end
  function roster.add_learner(learner) (by_name[learner.owner] or pool_commons).learners[learner.kind] = learner end
  function roster.remove_learner(owner, kind) owner.learners[kind] = nil end
  return roster
end
