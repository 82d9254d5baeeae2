-- Runs the library of transitions outside Redis, which lets no script set a hook. See lua_profile.py.
local library, call, packing = ...
local callbacks, costs = {}, {}

redis = {
  register_function = function(registered) callbacks[registered.function_name] = registered.callback end,
  call = function(...) return call(...) end,
  pcall = function(...) return call(...) end,
}
cmsgpack = {
  pack = function(...) return packing.pack_values(...) end,
  unpack = function(packed) return packing.unpack_values(packed) end,
}
struct = {
  pack = function(...) return packing.pack_struct(...) end,
  unpack = function(...) return packing.unpack_struct(...) end,
}
assert(loadstring(library:gsub("^#!", "--"), "@user_function"))()

-- Each step and each byte goes to the function of the library that is running, or that called the stand-in.
local getinfo, heap, running = debug.getinfo, 0, nil

local function count_step()
  if running then running.bytes = running.bytes + 1024 * (collectgarbage("count") - heap) end
  local about = getinfo(2, "S")
  if about.source == "@user_function" then
    local line = about.linedefined
    costs[line] = costs[line] or { steps = 0, bytes = 0 }
    running = costs[line]
    running.steps = running.steps + 1
  end
  heap = collectgarbage("count")
end

local profile = { costs = costs }

function profile.run(name, keys, arguments, is_counted)
  collectgarbage("stop")
  running = nil
  if is_counted then debug.sethook(count_step, "", 1) end
  local reply = callbacks[name](keys, arguments)
  debug.sethook()
  collectgarbage("restart")
  return reply
end

return profile
