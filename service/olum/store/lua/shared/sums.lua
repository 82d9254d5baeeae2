-- Stored estimator sums: a byte each for the rungs and the rows, the rows of doubles, and then the spans, notes, cuts
-- and suspects as MessagePack values. The rows took four times as long that way. What is missing reads as nothing
-- learned, and rows or notes that a later release has added are kept.

local function pack_sums(sums)
  local row, parts, notes = "<" .. string.rep("d", #sums.entered), {}, sums.stored_notes or {}
  for i, name in ipairs(tally.ROWS) do parts[i] = struct.pack(row, unpack(sums[name])) end
  for i, name in ipairs(tally.NOTES) do notes[i] = sums[name] end
  local rows = table.concat(parts) .. (sums.later_rows or "")
  local rest = cmsgpack.pack(sums.spans, notes, sums.cuts or false, sums.suspects or false)
  return string.char(#sums.entered, #rows / (8 * #sums.entered)) .. rows .. rest
end

local function unpack_sums(packed, learner)
  local rung_count, row_count = packed:byte(1, 2)
  local row, at, rows_end = "<" .. string.rep("d", rung_count), 3, 2 + 8 * rung_count * row_count
  local sums = row_count < #tally.ROWS and tally.empty(rung_count) or {}
  for i = 1, min(row_count, #tally.ROWS) do
    local values = { struct.unpack(row, packed, at) }
    at, values[#values], sums[tally.ROWS[i]] = values[#values], nil, values
  end
  if row_count < #tally.ROWS then tally.spread_paid(sums, learner.successes) end
  sums.later_rows = at <= rows_end and packed:sub(at, rows_end) or nil
  local spans, notes, cut_list, suspects = cmsgpack.unpack(packed:sub(rows_end + 1))
  sums.spans, sums.stored_notes, sums.cuts, sums.suspects = spans or {}, notes, cut_list or nil, suspects or nil
  for i, name in ipairs(tally.NOTES) do sums[name] = notes and notes[i] or 0 end
  return sums
end
