-- Offers in order of `key(offer)`, then of any `tie_break`, then of name. It is a heap, which keeps a large batch among
-- many groups cheap. A key may rise at any time, and an offer leaves when its waiting tasks run out or it is
-- `blocked`: both are noticed once it is on top.
local lineup = {}

local function before(line, i, j)
  local mine, theirs = line.keys[i], line.keys[j]
  if mine ~= theirs then return mine < theirs end
  local a, b = line.offers[i], line.offers[j]
  if a.tie_break ~= b.tie_break then return a.tie_break < b.tie_break end
  return precedes(a.group.name, b.group.name)
end

local function first_child(line, at)
  return line.offers[2 * at + 1] and before(line, 2 * at + 1, 2 * at) and 2 * at + 1 or 2 * at
end

local function sink(line, at)
  local offers, keys = line.offers, line.keys
  while offers[2 * at] do
    local child = first_child(line, at)
    if not before(line, child, at) then return end
    offers[at], offers[child], keys[at], keys[child] = offers[child], offers[at], keys[child], keys[at]
    at = child
  end
end

local function key_now(line, offer)
  return (offer.waiting == 0 or offer.blocked) and math.huge or line.key(offer)
end

local function update(line, at)
  while line.offers[at] do
    local key = key_now(line, line.offers[at])
    local has_risen = key > line.keys[at]
    if not has_risen then return end
    line.keys[at] = key
    sink(line, at)
  end
end

local function still_waiting(offer)
  return offer and offer.waiting ~= 0 and not offer.blocked and offer or nil
end

function lineup.new(offers, key)
  local line = { offers = {}, keys = {}, key = key }
  for i, offer in ipairs(offers) do line.offers[i], line.keys[i] = offer, key(offer) end
  for at = math.floor(#offers / 2), 1, -1 do sink(line, at) end
  return line
end

function lineup.first(line)
  update(line, 1)
  return still_waiting(line.offers[1])
end

-- Call `lineup.first` before this.
function lineup.second(line)
  update(line, 2)
  update(line, 3)
  return still_waiting(line.offers[first_child(line, 1)])
end
