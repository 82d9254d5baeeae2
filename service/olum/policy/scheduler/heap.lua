-- Candidates in order of a key, then of their `tie`, then of name.
--
-- A heap may stand for a stored index, of which it holds only the front. It then has the repository's `cursor` there,
-- and `read_on(heap)`, which adds more and returns whether it could.
local names = require("policy.names")

local heap = {}

local precedes = names.precedes

local function before(key, item, other_key, other)
  if key ~= other_key then return key < other_key end
  if item.tie ~= other.tie then return item.tie < other.tie end
  return precedes(item.name, other.name)
end

function heap.new()
  return { -- with room, as a table that grows is built anew
    items = { nil, nil }, keys = { nil, nil }, places = { a = nil, b = nil }, size = 0,
    cursor = nil, read_on = nil, source = nil, siblings = nil,
  }
end

-- Moves the item up or down from the free place `at` to where it belongs.
local function settle(self, at, item, key)
  local items, keys, places, size = self.items, self.keys, self.places, self.size
  local start = at
  while at > 1 do
    local above = (at - at % 2) / 2
    if key > keys[above] or not before(key, item, keys[above], items[above]) then break end
    items[at], keys[at], places[items[above]], at = items[above], keys[above], at, above
  end
  local sinks = at == start
  while sinks and 2 * at <= size do
    local below = 2 * at
    if below < size and before(keys[below + 1], items[below + 1], keys[below], items[below]) then below = below + 1 end
    if not before(keys[below], items[below], key, item) then break end
    items[at], keys[at], places[items[below]], at = items[below], keys[below], at, below
  end
  items[at], keys[at], places[item] = item, key, at
end

-- Adds the item, or gives it a new key.
function heap.put(self, item, key)
  local at = self.places[item]
  if not at then at, self.size = self.size + 1, self.size + 1 end
  settle(self, at, item, key)
end

function heap.remove(self, item)
  local at, last = self.places[item], self.size
  if not at then return end
  local moved, key = self.items[last], self.keys[last]
  self.items[last], self.keys[last], self.places[item], self.size = nil, nil, nil, last - 1
  if at ~= last then settle(self, at, moved, key) end
end

local function may_have_missed_one(self, cursor)
  local key = self.keys[1]
  return not key or key > cursor.key or (key == cursor.key and precedes(cursor.name, self.items[1].name))
end

-- The first item and its key.
function heap.top(self)
  local cursor = self.cursor
  while cursor and not cursor.is_done and may_have_missed_one(self, cursor) do
    if not self.read_on(self) then break end
  end
  return self.items[1], self.keys[1]
end

-- The first item at hand but for this one.
function heap.top_besides(self, item)
  local items, keys = self.items, self.keys
  if items[1] ~= item then return items[1] end
  return items[3] and before(keys[3], items[3], keys[2], items[2]) and items[3] or items[2]
end

return heap
