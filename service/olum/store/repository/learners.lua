-- The part of the repository that keeps kinds of task and life tables.
local kinds = require("policy.deadlines.kinds")
local codecs = require("store.engine.codecs")
local commands = require("store.engine.commands")
local stored_kinds = require("store.repository.stored_kinds")
local stored_sums = require("store.repository.stored_sums")

local learners = { methods = {} }

local methods, append = learners.methods, commands.append

-- The `kinds` hash has an owner's directory under its name. A learner other than a group has its record there, and its
-- sums in `sums`, under this key. No name holds a line break.
local function learner_key(owner_name, kind)
  return owner_name .. "\n" .. kind
end

local function key_of(learner)
  return learner.name or learner_key(learner.owner, learner.kind)
end

function methods:sums(learner)
  local packed = not (learner.sums or learner.is_new) and redis.call("HGET", self.keys.sums, key_of(learner))
  return packed and stored_sums.unpack(self.storage.cache, packed, learner) or learner.sums
end

function methods:shared_prior()
  self.prior = self.prior or { name = kinds.PRIOR }
  return self.prior
end

function methods:kinds(owner)
  if not owner.kinds then
    local packed = redis.call("HGET", self.keys.kinds, owner.name)
    owner.kinds = packed and stored_kinds.unpack_directory(packed) or {}
  end
  return owner.kinds
end

function methods:save_kinds(owner)
  self.directories[owner] = true
end

function methods:learner(owner, kind)
  local key = learner_key(owner.name, kind)
  if self.learners[key] == nil then
    local packed = redis.call("HGET", self.keys.kinds, key)
    local learner = packed and stored_kinds.unpack_learner(packed)
    if learner then learner.owner, learner.kind = owner.name, kind end
    self.learners[key] = learner
  end
  return self.learners[key] or nil
end

function methods:add_learner(learner)
  self.learners[key_of(learner)], learner.changed, learner.is_new = learner, true, true
end

function methods:remove_learner(owner, kind)
  local key = learner_key(owner.name, kind)
  self.dropped = self.dropped or {}
  self.learners[key], self.dropped[#self.dropped + 1] = false, key
end

function learners.remove_those_of(self, group)
  for kind, entry in pairs(self:kinds(group)) do
    if entry.own then self:remove_learner(group, kind) end
  end
  self.directories[group] = nil
end

-- Returns the arguments to which more sums may be appended.
function learners.write(self)
  local storage = self.storage
  if self.dropped then storage:erase(self.dropped, { HDEL = { "sums", "kinds" } }) end
  local sums = storage:later("HSET", self.keys.sums)
  if not (next(self.directories) or next(self.learners)) then return sums end
  local stored = storage:later("HSET", self.keys.kinds)
  for owner in pairs(self.directories) do append(stored, owner.name, stored_kinds.pack_directory(owner.kinds)) end
  for key, learner in pairs(self.learners) do
    if learner and learner.changed then
      if learner.sums then append(sums, key, stored_sums.pack(storage.cache, learner.sums)) end
      append(stored, key, codecs.pack_learner(learner))
    end
  end
  return sums
end

return learners
