-- Whether name `a` comes before `b` by code point, as in Redis's sorted sets. Lua's `<` follows the server's locale.
local function precedes(a, b)
  for i = 1, min(#a, #b) do
    if a:byte(i) ~= b:byte(i) then return a:byte(i) < b:byte(i) end
  end
  return #a < #b
end
