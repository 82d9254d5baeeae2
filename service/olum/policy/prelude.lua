-- What all parts may use. Redis defines a script's functions anew at each call, so a part is defined only when used.
local min, max, sqrt, exp, log = math.min, math.max, math.sqrt, math.exp, math.log
local ipairs, pairs, unpack, setmetatable, byte = ipairs, pairs, unpack, setmetatable, string.byte
local READY, LIMITED = 1, 2 -- how a member `stands`: see standing.lua

-- Whether name `a` comes before `b` by code point, as in Redis's sorted sets. Lua's `<` follows the server's locale.
local function precedes(a, b)
  for i = 1, min(#a, #b) do
    local mine, theirs = byte(a, i), byte(b, i)
    if mine ~= theirs then return mine < theirs end
  end
  return #a < #b
end

local DEFINED_ON_FIRST_USE = {
  __index = function(part, field)
    for name, value in pairs(setmetatable(part, nil)[1]()) do part[name] = value end
    return part[field]
  end,
}

-- `define` returns the part's fields.
local function lazy_part(define)
  return setmetatable({ define }, DEFINED_ON_FIRST_USE)
end
