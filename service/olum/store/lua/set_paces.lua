#!lua flags=allow-oom
-- One step of a worker's refresh of a line. Any paces are safe to set, so steps may be lost, repeated or mixed.
-- In: line (its id, 0 for the top); changes, each { name, the weight that it was worked out for, pace }; and in the
--     last step `done`, as `paces.finish_steps` takes it, with the `mix` of the line's members.
local pool, refusal = storage.load()
if not pool then return cmsgpack.pack(refusal) end
if not (pool.overdue and pool.overdue[tostring(input.line)]) then return cmsgpack.pack({}) end -- done meanwhile

local id, names = input.line ~= 0 and input.line or nil, {}
local line = lines.of(pool, roster, { parent_id = id })
for i, change in ipairs(input.changes) do names[i] = change[1] end
roster.preload(names)
for _, change in ipairs(input.changes) do
  local member = roster.get(change[1])
  local is_unchanged = member and member.parent_id == id and member.weight == change[2]
  if is_unchanged then paces.set(line, roster, member, change[3]) end
end
if input.done then
  paces.finish_steps(line, roster, input.done)
  if line.owner and input.done.mix then
    local mix_shares = {}
    for i, part in ipairs(input.done.mix) do mix_shares[i] = part.share end
    lines.pass_rate_up(line, input.done.mix, mix_shares)
    roster.save(line.owner)
  end
end
roster.commit(pool)
return cmsgpack.pack({})
