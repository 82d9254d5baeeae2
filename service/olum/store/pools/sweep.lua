#!lua
-- Takes new rules one step further through the pool's groups: see generations.lua.
-- Out: sweeping, whether they have yet to reach some.
local generations = require("policy.generations")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")

return function(storage)
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if pool.former_rules then
    generations.sweep(pool, repository)
    grants.commit(repository)
  end
  return cmsgpack.pack({ sweeping = pool.former_rules ~= nil })
end
