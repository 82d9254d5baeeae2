#!lua flags=no-writes
-- The pool with its members: all of them at one instant, or a page if the pool is large.
-- In: cursor ("0" at first); perhaps most_at_once.
-- Out, as plain Redis values: the pool or a refusal; the next cursor; names, a line each; their records, end to end;
--     the lines in which they stand.
local MOST_AT_ONCE, PAGE = 500, 200

local pool, refusal = storage.load()
if not pool then return { cmsgpack.pack(refusal) } end

local cursor, names, records = "0", {}, {}
if input.cursor ~= "0" or pool.groups + pool.parents > (input.most_at_once or MOST_AT_ONCE) then
  local page = redis.call("HSCAN", keys.groups, input.cursor, "COUNT", PAGE)
  cursor = page[1]
  for i = 1, #page[2] / 2 do names[i], records[i] = page[2][2 * i - 1], page[2][2 * i] end
else
  names, records = redis.call("HKEYS", keys.groups), redis.call("HVALS", keys.groups)
end
return { cmsgpack.pack(pool), cursor, table.concat(names, "\n"), join_groups(records), order.lines_of(pool, records) }
