-- The policies' repository in memory. Every member is at hand, so it needs no indexes.
local estimator = require("policy.deadlines.estimator")
local kinds = require("policy.deadlines.kinds")

local repository = {}
repository.__index = repository

local NOTHING_MORE, NO_TERMS = { is_done = true, position = 0 }, {}

local function without(members, unwanted)
  local rest = {}
  for _, member in ipairs(members) do rest[#rest + 1] = member ~= unwanted and member or nil end
  return rest
end

local function those(members, is_wanted)
  local chosen = {}
  for _, member in ipairs(members) do chosen[#chosen + 1] = is_wanted(member) and member or nil end
  return chosen
end

-- Members stay in the order in which they came. `time` is what `now` gives, and counts from the Unix time `began_at`.
function repository.open()
  local prior = { name = kinds.PRIOR, kinds = {}, learners = {} }
  local self = { by_name = {}, list = {}, shelves = {}, nodes = {}, prior = prior, time = 0, work = 0 }
  self.scratch_curve = estimator.new_curve()
  return setmetatable(self, repository)
end

function repository:now() return self.time end
function repository:wall_time() return self.time + (self.began_at or 0) end
function repository:get(name) return self.by_name[name] end
function repository:children(parent) return self.nodes[parent.node_id] end
function repository:loaded(node) return node and (self.shelves[node] or {}) or self.list end
function repository.cursor() return NOTHING_MORE end
function repository.read() return {} end
function repository.save() end

function repository:all()
  return next(self.nodes) and those(self.list, function(member) return not member.node_id end) or self.list
end

local function put(self, member, node)
  member.node, member.parent_id, self.shelves[node] = node, node.id, self.shelves[node] or {}
  table.insert(self.shelves[node], member)
end

function repository:add(member, node, children)
  self.by_name[member.name], self.list[#self.list + 1], member.kinds, member.learners = member, member, {}, {}
  if children then self.nodes[children.id], children.owner = children, member end
  put(self, member, node)
end

function repository:move(member, node)
  self.shelves[member.node] = without(self.shelves[member.node], member)
  put(self, member, node)
end

function repository:remove(member)
  self.by_name[member.name], self.list = nil, without(self.list, member)
  self.shelves[member.node] = without(self.shelves[member.node], member)
  if member.node_id then self.nodes[member.node_id] = nil end
end

function repository:offering() return those(self.list, function(member) return member.offer_waiting end) end
function repository.terms(_, group) return group.terms or NO_TERMS end
function repository.store_terms(_, group, its_terms) group.terms = its_terms end

function repository.first_ticket(_, group) return group.queued[1] end

function repository.add_ticket(_, group, ticket)
  group.queued = group.queued or {}
  local at = #group.queued + 1
  while at > 1 and group.queued[at - 1].rank < ticket.rank do at = at - 1 end
  table.insert(group.queued, at, ticket)
end

function repository.remove_ticket(_, group, ticket)
  group.queued = without(group.queued, ticket)
end

function repository.sums(_, learner) return learner.sums end
function repository:shared_prior() return self.prior end
function repository.kinds(_, owner) return owner.kinds end
function repository.save_kinds() end
function repository.learner(_, owner, kind) return owner.learners[kind] end
function repository.remove_learner(_, owner, kind) owner.learners[kind] = nil end

function repository:add_learner(learner)
  local owner = self.by_name[learner.owner] or self.prior
  owner.learners[learner.kind] = learner
end

return repository
