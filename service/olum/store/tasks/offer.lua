#!lua
-- Stores standing offers: all of a request's, or none if one is refused.
-- In: requests, each with offers (see offers.lua) and most_groups. One that is `only_checked` changes nothing,
--     and counts `made_before` as groups too.
-- Out: results, each a refusal or { the groups that have a standing offer, the groups that this made or would make }.
local policies = require("policy.policies")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local offering = require("store.tasks.offers")

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if policies[pool.rules.policy].is_as_published then return replies.refused("unsupported", { "offers", "paper" }) end

  local results = {}
  for i, request in ipairs(input.requests) do
    local offers, room = offering.unpack(repository, request.offers), request.most_groups - (request.made_before or 0)
    local refused, new = offering.check(pool, repository, offers, "offers", room)
    if refused and refused.refused == "too_many_groups" then refused.about[2] = request.most_groups end
    if not (refused or request.only_checked) then offering.store(pool, repository, offers) end
    results[i] = refused or { pool.offers, new }
  end
  repository:commit()
  return cmsgpack.pack({ results = results })
end
