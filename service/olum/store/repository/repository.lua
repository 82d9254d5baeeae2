-- The policies' repository, on Redis: each member is read at most once a call, and written once by `commit`.
-- It must not be used after that.
-- learners.lua, terms.lua, queues.lua and waits.lua have some of its parts.
local generations = require("policy.generations")
local indexes = require("policy.scheduler.indexes")
local tags = require("policy.scheduler.tags")
local tiers = require("policy.scheduler.tiers")
local tree = require("policy.tree")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")
local handover = require("store.engine.handover")
local filing = require("store.repository.filing")
local learners = require("store.repository.learners")
local queues = require("store.repository.queues")
local stored_sums = require("store.repository.stored_sums")
local terms = require("store.repository.terms")
local waits = require("store.repository.waits")

local repository = {}
repository.__index = repository

for _, part in ipairs({ learners, queues, terms, waits }) do
  for name, method in pairs(part.methods) do repository[name] = method end
end

local append = commands.append

-- In `by_name` and `nodes`, false stands for what is known to be absent. `work` is that of adapting to new rules.
function repository.open(storage, pool)
  return setmetatable({
    storage = storage, keys = storage.keys, pool = pool, by_name = {}, nodes = {}, shelves = {}, cursors = {},
    changed = {}, removed = {}, members_read = 0, work = 0, scratch_curve = storage.cache.curve,
    learners = {}, directories = {}, known_terms = pool.offers > 0 and {} or nil,
  }, repository)
end

function repository:now()
  return self.storage.input.now or self.storage:now()
end

function repository:wall_time()
  return self.storage:wall_time(self:now())
end

function repository:rate_limits(member)
  return cmsgpack.unpack(redis.call("HGET", self.keys.rates, member.name))
end

local function shelve(self, member)
  local shelf = self.shelves[member.node]
  if shelf then shelf[#shelf + 1] = member else self.shelves[member.node] = { member } end
  self.members_read = self.members_read + 1
end

function repository:node(id)
  local node = self.nodes[id]
  if not node then
    node = cmsgpack.unpack(redis.call("HGET", self.keys.lines, id))
    self.nodes[id], node.owner = node, self:get(tree.PARENT .. node.name)
  end
  return node
end

function repository:children(parent)
  return self.nodes[parent.node_id] or self:node(parent.node_id)
end

-- The member that this stored record is, without bringing new rules to it.
function repository:keep(name, packed)
  local member = self.by_name[name]
  if member ~= nil then return member end
  member = handover.take(self.storage.cache.members, name)
  if not (member and member.packed == packed) then member = packed and codecs.unpack_group(name, packed) end
  self.by_name[name] = member
  if not member then return false end
  member.node = member.parent_id and self:node(member.parent_id) or self.pool
  if member.priority then tiers.find(member) end
  member.filed = filing.places(member)
  shelve(self, member)
  if member.epoch ~= member.node.epoch and tags.rebase(member) then self:save(member) end
  return member
end

-- While a change of rules is still on its way through a large pool, it reaches a group as soon as that is read.
local function adapt(self, member)
  local pool = self.pool
  if member and pool.former_rules and member.generation ~= pool.generation then
    self.work = self.work + generations.adapt(pool, self, member)
  end
end

function repository:get(name)
  local member = self.by_name[name]
  if member == nil and not self.has_all then
    member = self:keep(name, redis.call("HGET", self.keys.groups, name))
    adapt(self, member)
  end
  return member or nil
end

function repository:preload(wanted)
  local missing, by_name = wanted, self.by_name
  if next(by_name) ~= nil then
    missing = {}
    for i = 1, #wanted do
      if by_name[wanted[i]] == nil then missing[#missing + 1] = wanted[i] end
    end
  end
  local stored, is_sweeping = commands.fetch(self.keys.groups, missing), self.pool.former_rules
  for i = 1, #stored do
    local member = self:keep(missing[i], stored[i])
    if is_sweeping then adapt(self, member) end
  end
end

function repository:loaded(node)
  if not node then
    local members = {}
    for _, member in pairs(self.by_name) do members[#members + 1] = member or nil end
    return members
  end
  local shelf = self.shelves[node] or {}
  if not shelf.has_gaps then return shelf end
  local present, seen = {}, {}
  for _, member in ipairs(shelf) do
    if self.by_name[member.name] == member and member.node == node and not seen[member] then
      present[#present + 1], seen[member] = member, true
    end
  end
  self.shelves[node] = present
  return present
end

function repository:all()
  if not self.has_all then
    local stored = redis.call("HGETALL", self.keys.groups)
    for i = 1, #stored, 2 do adapt(self, self:keep(stored[i], stored[i + 1])) end
    self.has_all = true
  end
  if self.pool.parents == 0 then return self:loaded(self.pool) end
  local groups = {}
  for _, member in ipairs(self:loaded()) do groups[#groups + 1] = not member.node_id and member or nil end
  return groups
end

function repository:cursor(index, node, tier)
  local id = (tier or node).id or 0
  local key = id * 256 + index
  self.cursors[key] = self.cursors[key] or filing.cursor(index, node, id)
  return self.cursors[key]
end

function repository:read(cursor, count)
  if count <= 0 or cursor.is_done then return {} end
  local members = filing.read(self.keys.order, cursor, count)
  self:preload(members)
  for i = #members, 1, -1 do
    members[i] = self.by_name[members[i]]
    if not members[i] then table.remove(members, i) end -- it was removed in this call
  end
  if self.pool.offers > 0 then terms.preload(self, members) end
  return members
end

-- The stored names of the groups and parents that have settings of their own.
function repository:configured()
  return redis.call("ZRANGEBYSCORE", self.keys.tenure, "+inf", "+inf")
end

-- After the last it starts over.
function repository:some_names(cursor)
  local page, some = redis.call("HSCAN", self.keys.groups, cursor or "0", "COUNT", 2), {}
  for i = 1, #page[2], 2 do some[#some + 1] = page[2][i] end
  return some, page[1]
end

function repository:save(record)
  if record.changed then return end
  record.changed = true
  if record.name then self.changed[#self.changed + 1] = record end
end

local function put(self, member, node)
  member.node, member.parent_id = node, node.id
  shelve(self, member)
end

function repository:add(member, node, children)
  self.by_name[member.name], member.tenure_changed = member, not children
  if children then self.nodes[children.id], children.owner = children, member end
  put(self, member, node)
end

function repository:move(member, node)
  self.shelves[member.node].has_gaps = true
  put(self, member, node)
end

function repository:remove(member)
  learners.remove_those_of(self, member)
  if member.node_id then self.nodes[member.node_id] = false end
  if member.ticket_queue then self.has_abandoned_tickets = true end
  self.by_name[member.name], self.removed[#self.removed + 1] = false, member
  self.shelves[member.node].has_gaps = true
end

local function write_nodes(self)
  local present, gone = self.storage:later("HSET", self.keys.lines), self.storage:later("HDEL", self.keys.lines)
  for id, node in pairs(self.nodes) do
    if node then
      node.owner = nil
      append(present, id, cmsgpack.pack(node))
    else
      append(gone, id)
    end
  end
end

-- They are false if they were taken away.
local function write_rate_limits(self, member)
  local limits = member.rate_limits
  local arguments = self.storage:later(limits and "HSET" or "HDEL", self.keys.rates)
  append(arguments, member.name, limits and cmsgpack.pack(limits))
end

-- For the next call to keep, if the same bytes are stored then. All must go that is not part of those.
local function hand_over(storage, member, packed)
  member.packed, member.changed, member.sums, member.kinds = packed, nil, nil, nil
  member.node, member.tier, member.rate_limits, member.tenure_changed, member.is_reconfigured = nil, nil, nil, nil, nil
  handover.put(storage.cache.members, member.name, member)
end

function repository:commit()
  local storage, keys, pool = self.storage, self.keys, self.pool
  local unfiled, filed = storage:later("ZREM", keys.order), storage:later("ZADD", keys.order)
  if self.removed[1] then
    local gone = {}
    for i, member in ipairs(self.removed) do
      gone[i] = member.name
      filing.move(member.name, member.filed, nil, unfiled, filed)
    end
    storage:erase(gone, { HDEL = { "groups", "sums", "kinds", "rates", "waits" }, ZREM = { "tenure" } })
  end
  local members, sums, tenure = storage:later("HSET", keys.groups), learners.write(self), nil
  for _, member in ipairs(self.changed) do
    local name = member.name
    if self.by_name[name] == member then -- not removed since
      local has_load = member.among_standing or member.offer_load or member.among_tickets or member.ticket_load
      if has_load or member.cap_tag or member.over_cap then indexes.prepare(pool, member) end
      filing.move(name, member.filed, filing.places(member), unfiled, filed)
      local packed = codecs.pack_group(member)
      append(members, name, packed)
      if member.sums then append(sums, name, stored_sums.pack(storage.cache, member.sums)) end
      if member.rate_limits ~= nil then write_rate_limits(self, member) end
      if member.tenure_changed then
        tenure = tenure or storage:later("ZADD", keys.tenure)
        append(tenure, member.own_settings and "+inf" or member.last_work, name)
      end
      if storage.is_whole then hand_over(storage, member, packed) end
    end
  end
  if next(self.nodes) then write_nodes(self) end
  if self.new_terms then terms.write(self) end
  if self.changed_tickets then queues.write(self) end
  if self.new_waits then waits.write(self) end
  storage:commit(pool)
end

return repository
