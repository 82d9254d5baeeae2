#!lua flags=allow-oom
-- Takes the erasure that is under way one step further. Out: erasing, whether it has further to go.
local erasure = require("store.erasure.erasure")
local repositories = require("store.repository.repository")
local grants = require("store.tickets.grants")

return function(storage)
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if pool.erasing then
    erasure.step(pool, repository)
    grants.commit(repository)
  end
  return cmsgpack.pack({ erasing = pool.erasing ~= nil })
end
