#!lua
-- Stores standing offers: all of a request's, or none if one is refused.
-- In: requests, each with offers (see offers.lua) and most_groups. One that is `only_checked` changes nothing.
-- Out: results, each a refusal or { the groups that have a standing offer, the new names that there was no room for }.
local policies = require("policy.policies")
local replies = require("store.engine.replies")
local repositories = require("store.repository.repository")
local offering = require("store.tasks.offers")
local grants = require("store.tickets.grants")

return function(storage)
  local input = storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if policies[pool.rules.policy].is_as_published then return replies.refused("unsupported", { "offers", "paper" }) end

  local results = {}
  for i, request in ipairs(input.requests) do
    local offers, turned_away = offering.unpack(repository, request.offers), nil
    local refused, new = offering.check(pool, offers, "offers")
    if not (refused or request.only_checked) then
      offers, turned_away = offering.within_room(pool, repository, offers, new, request.most_groups)
      offering.store(pool, repository, offers)
    end
    results[i] = refused or { pool.offers, turned_away or {} }
  end
  grants.commit(repository)
  return cmsgpack.pack({ results = results })
end
