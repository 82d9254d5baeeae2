-- The part of the repository that keeps how long tasks waited. Only the status reads it.
--
-- Each member and the pool have their latest waits as floats end to end. The pool also has a histogram of all.
local records = require("policy.records")
local tree = require("policy.tree")
local commands = require("store.engine.commands")

local waits = { methods = {} }

local BYTES_KEPT = 4 * records.WAITS_KEPT
local BOUNDS = records.WAIT_BOUNDS

local function add(self, name, packed)
  self.new_waits[name] = (self.new_waits[name] or "") .. packed
end

-- `group` is nil if it was removed.
function waits.methods:note_wait(group, seconds)
  local pool, bucket, packed = self.pool, 1, struct.pack("<f", seconds)
  if not pool.wait_counts then
    pool.wait_counts, pool.wait_sum = {}, 0
    for i = 1, #BOUNDS + 1 do pool.wait_counts[i] = 0 end
  end
  while BOUNDS[bucket] and seconds > BOUNDS[bucket] do bucket = bucket + 1 end
  pool.wait_counts[bucket], pool.wait_sum = pool.wait_counts[bucket] + 1, pool.wait_sum + seconds
  self.new_waits = self.new_waits or {}
  add(self, "", packed)
  for member in tree.upward(group) do add(self, member.name, packed) end
end

function waits.write(self)
  local names, present = {}, self.storage:later("HSET", self.keys.waits)
  for name in pairs(self.new_waits) do names[#names + 1] = (name == "" or self.by_name[name]) and name or nil end
  for i, stored in ipairs(commands.fetch(self.keys.waits, names)) do
    commands.append(present, names[i], ((stored or "") .. self.new_waits[names[i]]):sub(-BYTES_KEPT))
  end
end

return waits
