#!lua flags=no-writes
-- The pool with some of its groups.
-- In: names; configured (whether to add the groups that have settings of their own).
-- Out, as plain Redis values: the pool or a refusal; the names that it has, a line each; their records, end to end;
--     the lines in which they stand.
local pool, refusal = storage.load()
if not pool then return { cmsgpack.pack(refusal) } end

local wanted, names, records = input.configured and roster.configured() or {}, {}, {}
for _, name in ipairs(input.names) do append(wanted, name) end
for i, packed in ipairs(storage.fetch(keys.groups, wanted)) do
  if packed then names[#names + 1], records[#records + 1] = wanted[i], packed end
end
return { cmsgpack.pack(pool), table.concat(names, "\n"), join_groups(records), order.lines_of(pool, records) }
