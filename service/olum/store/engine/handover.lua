-- Tables that a call has just packed. The next call is likely to read the same, and need not unpack it.
local handover = {}

function handover.new(most)
  return { by_key = {}, count = 0, most = most }
end

function handover.put(self, key, value)
  if self.count == self.most then self.by_key, self.count = {}, 0 end
  self.by_key[key], self.count = value, self.count + 1
end

-- Only one call gets it, as that will change it.
function handover.take(self, key)
  local value = self.by_key[key]
  if value then self.by_key[key], self.count = nil, self.count - 1 end
  return value
end

return handover
