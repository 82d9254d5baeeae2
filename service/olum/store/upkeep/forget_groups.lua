#!lua flags=allow-oom
-- Looks at up to `limit` groups that were made on first use and may have been idle for `forget_idle`, and removes those
-- that were. Decisions do not keep `tenure` up to date, so the others get their true time there now.
-- In: limit. Out: count, of the groups looked at.
local backlog = require("policy.accounting.backlog")
local rates = require("policy.admission.rates")
local membership = require("policy.membership")
local repositories = require("store.repository.repository")

return function(storage)
  local keys, input = storage.keys, storage.input
  local pool, refusal = storage:load()
  if not pool then return cmsgpack.pack(refusal) end
  local repository = repositories.open(storage, pool)
  if not pool.rules.forget_idle then return cmsgpack.pack({ count = 0 }) end

  local idle_since = storage:now() - pool.rules.forget_idle
  local oldest = redis.call("ZRANGEBYSCORE", keys.tenure, "-inf", idle_since, "LIMIT", 0, input.limit)
  repository:preload(oldest)
  for _, name in ipairs(oldest) do
    local group = repository:get(name)
    -- To forget what it has used of a rate limit would let it pass that.
    local has_work = group.in_flight > 0 or backlog.stands(group) or not rates.are_unused(repository, group)
    if has_work then backlog.note_life(repository, group) end
    if not has_work and group.last_work <= idle_since then
      membership.drop(pool, repository, group)
    else
      group.tenure_changed = true
      repository:save(group)
    end
  end
  if #oldest > 0 then repository:commit() end
  return cmsgpack.pack({ count = #oldest })
end
