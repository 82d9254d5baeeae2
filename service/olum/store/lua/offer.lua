#!lua
-- Stores standing offers: all of a request's, or none if one is refused.
-- In: requests, each with offers (see shared/offers.lua) and most_groups. One that is `only_checked` changes nothing,
--     and counts `made_before` as groups too.
-- Out: results, each a refusal or { the groups that have a standing offer, the groups that this made or would make }.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if pool.rules.policy == "paper" then return cmsgpack.pack(refuse("unsupported", { "offers", "paper" })) end

local results = {}
for i, request in ipairs(input.requests) do
  local offers, room = offering.unpack(request.offers), request.most_groups - (request.made_before or 0)
  local refused, new = offering.check(pool, offers, "offers", room)
  if refused and refused.refused == "too_many_groups" then refused.about[2] = request.most_groups end
  if not (refused or request.only_checked) then offering.store(pool, offers) end
  results[i] = refused or { pool.offers, new }
end
roster.commit(pool)
return cmsgpack.pack({ results = results })
