-- The order of names.
local min = math.min

local names = {}

local byte = string.byte

-- Whether name `a` comes before `b` by code point, as in Redis's sorted sets. Lua's `<` follows the server's locale.
function names.precedes(a, b)
  for i = 1, min(#a, #b) do
    local mine, theirs = byte(a, i), byte(b, i)
    if mine ~= theirs then return mine < theirs end
  end
  return #a < #b
end

return names
