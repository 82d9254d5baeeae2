-- The order of names.
local min = math.min

local names = {}

local byte = string.byte

local function by_bytes(a, b)
  for i = 1, min(#a, #b) do
    local mine, theirs = byte(a, i), byte(b, i)
    if mine ~= theirs then return mine < theirs end
  end
  return #a < #b
end

-- Whether name `a` comes before `b` by code point, as in Redis's sorted sets. Lua's `<` is quicker, but follows the
-- server's locale, and only the C locale puts capitals first.
names.precedes = "B" < "a" and "z" < "\195\169" and function(a, b) return a < b end or by_bytes

return names
