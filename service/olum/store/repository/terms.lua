-- The part of the repository that keeps what standing offers say of their tasks.
local commands = require("store.engine.commands")

local terms = { methods = {} }

local NO_TERMS = {}
local methods = terms.methods

function terms.preload(self, members)
  local missing = {}
  for _, member in ipairs(members) do
    if member.offer_size and self.known_terms[member.name] == nil then missing[#missing + 1] = member.name end
  end
  for i, packed in ipairs(commands.fetch(self.keys.offers, missing)) do
    self.known_terms[missing[i]] = cmsgpack.unpack(packed)
  end
end

function methods:offering()
  self:preload(redis.call("HKEYS", self.keys.offers))
  local groups = {}
  for _, member in pairs(self.by_name) do groups[#groups + 1] = member and member.offer_waiting and member or nil end
  table.sort(groups, function(a, b) return a.name < b.name end) -- so that sums round alike on every server
  terms.preload(self, groups)
  return groups
end

function methods:terms(group)
  if group.offer_size and not self.known_terms[group.name] then terms.preload(self, { group }) end
  return group.offer_size and self.known_terms[group.name] or NO_TERMS
end

function methods:store_terms(group, its_terms)
  self.known_terms, self.new_terms = self.known_terms or {}, self.new_terms or {}
  self.known_terms[group.name], self.new_terms[group.name] = its_terms or false, its_terms or false
end

function terms.write(self)
  local present, gone = self.storage:later("HSET", self.keys.offers), self.storage:later("HDEL", self.keys.offers)
  for name, its_terms in pairs(self.new_terms) do
    if its_terms then commands.append(present, name, cmsgpack.pack(its_terms)) else commands.append(gone, name) end
  end
end

return terms
