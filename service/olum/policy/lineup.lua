-- Who goes next in a round: the lowest `turn(pool, round, i)`, then the first name. Between two decisions only the
-- winner's turn changes, so a heap keeps a large batch among many groups cheap.
local lineup = {}

local function before(round, i, j)
  local mine, theirs = round.turns[i], round.turns[j]
  return mine < theirs or (mine == theirs and round.groups[i].rank < round.groups[j].rank)
end

local function first_child(round, at)
  local left, right = round.heap[2 * at], round.heap[2 * at + 1]
  return right and before(round, right, left) and 2 * at + 1 or 2 * at
end

local function sink(round, at)
  local heap = round.heap
  while heap[2 * at] do
    local child = first_child(round, at)
    if not before(round, heap[child], heap[at]) then return end
    heap[at], heap[child] = heap[child], heap[at]
    at = child
  end
end

-- The positions in the round of the winner and the runner-up.
function lineup.next(pool, round, turn)
  local heap = round.heap
  if not heap then
    heap = {}
    round.heap, round.turns = heap, {}
    for i, group in ipairs(round.groups) do
      if group.paused == 0 then heap[#heap + 1], round.turns[i] = i, turn(pool, round, i) end
    end
    for at = math.floor(#heap / 2), 2, -1 do sink(round, at) end
  elseif ledger.has_left(round, heap[1]) then
    heap[1] = table.remove(heap)
  else
    round.turns[heap[1]] = turn(pool, round, heap[1])
  end
  sink(round, 1)
  return heap[1], heap[first_child(round, 1)]
end
