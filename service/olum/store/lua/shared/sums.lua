-- Stored estimator sums: a zero byte, a byte each for the rungs and the rows, a byte for each row's form, the rows'
-- doubles, and then the spans, notes, cuts and suspects as MessagePack values. The rows took four times as long that
-- way. What is missing reads as nothing learned, and rows or notes that a later release has added are kept.
--
-- A row's form is how many of its doubles are stored, the rest being 0; or SAME_AS plus the position of an earlier row.
-- Format 2 had neither the zero byte nor the forms, and stored every double.
local pack_sums, unpack_sums

do
  local SAME_AS = 128
  local formats, parts, forms = {}, {}, {} -- the last two are scratch space
  -- What was last packed, by its bytes. A function's next call is likely to read the same, and need not unpack it.
  local MOST_KEPT, kept, kept_count = 64, {}, 0

  local function doubles(count)
    formats[count] = formats[count] or "<" .. string.rep("d", count)
    return formats[count]
  end

  local function form_of(i, length)
    for earlier = 1, length > 0 and i - 1 or 0 do
      if parts[earlier] == parts[i] then return SAME_AS + earlier end
    end
    return length
  end

  function pack_sums(sums)
    local rung_count, names, later, notes = #sums.entered, tally.ROWS, sums.later_rows, sums.stored_notes or {}
    local row_count = #names + (later and #later or 0)
    for i = 1, row_count do
      local row, length = names[i] and sums[names[i]] or later[i - #names], rung_count
      while row[length] == 0 do length = length - 1 end
      parts[i] = length > 0 and struct.pack(doubles(length), unpack(row, 1, length)) or ""
      forms[i] = form_of(i, length)
      if forms[i] > SAME_AS then parts[i] = "" end
    end
    names = tally.NOTES
    for i = 1, #names do notes[i] = sums[names[i]] end
    local packed = string.char(0, rung_count, row_count, unpack(forms, 1, row_count))
      .. table.concat(parts, "", 1, row_count)
      .. cmsgpack.pack(sums.spans, notes, sums.cuts or false, sums.suspects or false)
    if kept_count == MOST_KEPT then kept, kept_count = {}, 0 end
    kept[packed], kept_count = sums, kept_count + 1
    return packed
  end

  local function unpack_row(packed, at, length, rung_count)
    local row = { struct.unpack(doubles(length), packed, at) }
    if length < rung_count then row = { unpack(row, 1, rung_count) } else row[length + 1] = nil end
    for l = length + 1, rung_count do row[l] = 0 end
    return row
  end

  function unpack_sums(packed, learner)
    if kept[packed] then
      local sums = kept[packed]
      kept[packed], kept_count = nil, kept_count - 1 -- it is about to change
      return sums
    end
    local has_forms, names = packed:byte() == 0, tally.ROWS
    local rung_count, row_count = packed:byte(has_forms and 2 or 1, 3)
    local sums, at = row_count < #names and tally.empty(rung_count) or tally.blank(), has_forms and 4 + row_count or 3
    sums.later_rows = row_count > #names and {} or nil
    for i = 1, row_count do
      local form = has_forms and packed:byte(3 + i) or rung_count
      if form > SAME_AS then
        parts[i] = { unpack(parts[form - SAME_AS]) }
      else
        parts[i], at = unpack_row(packed, at, form, rung_count), at + 8 * form
      end
      if names[i] then sums[names[i]] = parts[i] else sums.later_rows[i - #names] = parts[i] end
    end
    if row_count < #names then tally.spread_paid(sums, learner.successes) end
    local spans, notes, cut_list, suspects = cmsgpack.unpack(packed:sub(at))
    sums.spans, sums.stored_notes, sums.cuts, sums.suspects = spans or {}, notes, cut_list or nil, suspects or nil
    names = tally.NOTES
    for i = 1, #names do sums[names[i]] = notes and notes[i] or 0 end
    return sums
  end
end
