-- Stored estimator sums: a zero byte, a byte each for the buckets and the rows, a byte for each row's form, the rows'
-- doubles, and then the spans, notes, censoring points, suspects and former sums as MessagePack values. The rows took
-- four times as long that way. What is missing reads as nothing learned, and rows or notes that a later release has
-- added are kept.
--
-- A row's form is how many of its doubles are stored, the rest being 0; or SAME_AS plus the position of an earlier row.
-- Format 2 had neither the zero byte nor the forms, and stored every double.
local life_table = require("policy.deadlines.life_table")
local handover = require("store.engine.handover")

local stored_sums = {}

local SAME_AS = 128
local DOUBLES = { [0] = "<" }
for count = 1, SAME_AS do DOUBLES[count] = DOUBLES[count - 1] .. "d" end

local function form_of(parts, i, length)
  for earlier = 1, length > 0 and i - 1 or 0 do
    if parts[earlier] == parts[i] then return SAME_AS + earlier end
  end
  return length
end

function stored_sums.pack(cache, sums)
  local parts, forms = cache.rows, cache.forms
  local bucket_count, fields, later, notes = #sums.entered, life_table.ROWS, sums.later_rows, sums.stored_notes or {}
  local row_count = #fields + (later and #later or 0)
  for i = 1, row_count do
    local row, length = fields[i] and sums[fields[i]] or later[i - #fields], bucket_count
    while row[length] == 0 do length = length - 1 end
    parts[i] = length > 0 and struct.pack(DOUBLES[length], unpack(row, 1, length)) or ""
    forms[i] = form_of(parts, i, length)
    if forms[i] > SAME_AS then parts[i] = "" end
  end
  fields = life_table.NOTES
  for i = 1, #fields do notes[i] = sums[fields[i]] end
  local packed = string.char(0, bucket_count, row_count, unpack(forms, 1, row_count))
    .. table.concat(parts, "", 1, row_count)
    .. cmsgpack.pack(sums.spans, notes, sums.censored or false, sums.suspects or false, sums.former or false)
  handover.put(cache.sums, packed, sums)
  return packed
end

local function unpack_row(packed, at, length, bucket_count)
  local row = { struct.unpack(DOUBLES[length], packed, at) }
  if length < bucket_count then row = { unpack(row, 1, bucket_count) } else row[length + 1] = nil end
  for l = length + 1, bucket_count do row[l] = 0 end
  return row
end

function stored_sums.unpack(cache, packed, learner)
  local kept = handover.take(cache.sums, packed)
  if kept then return kept end
  local has_forms, fields, parts = packed:byte() == 0, life_table.ROWS, cache.rows
  local bucket_count, row_count = packed:byte(has_forms and 2 or 1, 3)
  local sums = row_count < #fields and life_table.empty(bucket_count) or life_table.blank()
  local at = has_forms and 4 + row_count or 3
  sums.later_rows = row_count > #fields and {} or nil
  for i = 1, row_count do
    local form = has_forms and packed:byte(3 + i) or bucket_count
    if form > SAME_AS then
      parts[i] = { unpack(parts[form - SAME_AS]) }
    else
      parts[i], at = unpack_row(packed, at, form, bucket_count), at + 8 * form
    end
    if fields[i] then sums[fields[i]] = parts[i] else sums.later_rows[i - #fields] = parts[i] end
  end
  if row_count < #fields then life_table.spread_paid(sums, learner.successes) end
  local spans, notes, censored, suspects, former = cmsgpack.unpack(packed:sub(at))
  sums.spans, sums.stored_notes, sums.censored, sums.suspects = spans or {}, notes, censored or nil, suspects or nil
  if former then sums.former = former end
  for _, point in ipairs(censored or {}) do point.bucket, point.rung = point.bucket or point.rung, nil end -- format 3
  fields = life_table.NOTES
  for i = 1, #fields do sums[fields[i]] = notes and notes[i] or 0 end
  return sums
end

return stored_sums
