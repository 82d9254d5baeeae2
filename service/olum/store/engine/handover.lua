-- Tables that a call has just packed, by their bytes. The next call is likely to read the same, and need not unpack it.
local handover = {}

local MOST_KEPT = 64

function handover.new()
  return { by_bytes = {}, count = 0 }
end

function handover.put(self, packed, value)
  if self.count == MOST_KEPT then self.by_bytes, self.count = {}, 0 end
  self.by_bytes[packed], self.count = value, self.count + 1
end

-- Only one call gets it, as that will change it.
function handover.take(self, packed)
  local value = self.by_bytes[packed]
  if value then self.by_bytes[packed], self.count = nil, self.count - 1 end
  return value
end

return handover
