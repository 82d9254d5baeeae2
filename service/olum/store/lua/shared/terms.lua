-- The part of the roster that keeps what standing offers say of their tasks.
local kept_terms = {}

do
  local NO_TERMS = {}
  local terms, new_terms -- by name; false for an offer that was removed

  function kept_terms.begin()
    terms, new_terms = {}, {}
  end

  function kept_terms.preload(members)
    local names = {}
    for _, member in ipairs(members) do
      if member.offer_size and terms[member.name] == nil then names[#names + 1] = member.name end
    end
    for i, packed in ipairs(storage.fetch(keys.offers, names)) do terms[names[i]] = cmsgpack.unpack(packed) end
    return members
  end

  function roster.terms(member)
    if member.offer_size and not terms[member.name] then kept_terms.preload({ member }) end
    return member.offer_size and terms[member.name] or NO_TERMS
  end

  function roster.store_terms(group, its_terms)
    terms[group.name], new_terms[group.name] = its_terms or false, its_terms or false
  end

  function kept_terms.write()
    if not next(new_terms) then return end
    local kept, gone = storage.later("HSET", keys.offers), storage.later("HDEL", keys.offers)
    for name, its_terms in pairs(new_terms) do
      if its_terms then append(kept, name, cmsgpack.pack(its_terms)) else append(gone, name) end
    end
  end
end
