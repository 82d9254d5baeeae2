-- Candidates in order of a key, then of their `tie`, then of name.
--
-- A heap may stand for a stored index, of which it holds only the front. It then has the repository's `cursor` there,
-- and `read_on(heap)`, which adds more and returns whether it could.
local names = require("policy.names")

local heap = {}

local precedes, huge = names.precedes, math.huge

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

-- Gives an empty heap these items, with their keys in the same order. Most requests need only the first two, so the
-- others stay `unsorted` until it changes.
function heap.fill(self, items, keys)
  local first, first_key, second, second_key = nil, huge, nil, huge
  for i = 1, #items do
    local key = keys[i]
    if not second or (key <= second_key and before(key, items[i], second_key, second)) then
      second, second_key = items[i], key
      if not first or before(key, second, first_key, first) then
        first, first_key, second, second_key = second, key, first, first_key
      end
    end
  end
  self.items, self.keys = { first, second }, { first and first_key, second and second_key }
  self.unsorted = { items = items, keys = keys }
end

-- Moves the item up or down from the free place `at` to where it belongs.
local function settle(self, at, item, key)
  local items, keys, places, size = self.items, self.keys, self.places, self.size
  local start = at
  while at > 1 do
    local above = (at - at % 2) / 2
    local other_key, other = keys[above], items[above]
    if key > other_key or not before(key, item, other_key, other) then break end
    items[at], keys[at], places[other], at = other, other_key, at, above
  end
  local below = at == start and 2 * at or huge
  while below <= size do
    local other_key, other = keys[below], items[below]
    local right_key = keys[below + 1]
    if below < size and right_key <= other_key and before(right_key, items[below + 1], other_key, other) then
      below = below + 1
      other_key, other = right_key, items[below]
    end
    if other_key >= key and not before(other_key, other, key, item) then break end
    items[at], keys[at], places[other], at, below = other, other_key, at, below, 2 * below
  end
  items[at], keys[at], places[item] = item, key, at
end

local function sort(self)
  local items, keys = self.unsorted.items, self.unsorted.keys
  self.unsorted = nil
  for i = 1, #items do
    self.size = i
    settle(self, i, items[i], keys[i])
  end
end

-- Nil if it does not hold the item.
function heap.key_of(self, item)
  if not self.unsorted then return self.keys[self.places[item]] end
  local items = self.unsorted.items
  for i = 1, #items do
    if items[i] == item then return self.unsorted.keys[i] end
  end
end

-- Adds the item, or gives it a new key.
function heap.put(self, item, key)
  if self.unsorted then sort(self) end
  local at = self.places[item]
  if not at then at, self.size = self.size + 1, self.size + 1 end
  settle(self, at, item, key)
end

function heap.remove(self, item)
  if self.unsorted then sort(self) end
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
