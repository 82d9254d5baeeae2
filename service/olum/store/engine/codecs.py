"""Writes the Lua that packs and unpacks records. They are stored without field names, and spelt-out code handles them
several times faster than a loop.

A group is a byte and a row of doubles, in which a flag is 0 or 1 and NaN is nil. While all its rare fields have their
first values, it is stored short: only the other fields, with the whole numbers among them in fewer bytes. Neither has a
length that a group had in an earlier format. A decision, and a
learner other than a group, is MessagePack values end to end, in which `false` is nil. A record that lacks the last
fields gets their first values. What a later release has added to its end is kept.
"""

import math
import struct
from collections.abc import Callable, Sequence

from olum.policy.records import DECISION_FIELDS, GROUP_FIELDS, LEARNER_FIELDS, Field, lua_value

NEW_GROUP = struct.pack(
    f"<{len(GROUP_FIELDS)}d", *(math.nan if field.first is None else field.first for field in GROUP_FIELDS)
)
_COMMON = [field for field in GROUP_FIELDS if not field.is_rare]
_RARE = [field for field in GROUP_FIELDS if field.is_rare]

# Bytes in a short record, where 0 stands for nil. Their sum must leave a length that no other record has.
_WHOLE = {
    **{field.name: 1 for field in _COMMON if field.first is False},
    **dict.fromkeys(["bucket", "started_bucket", "probe", "among_all"], 1),
    **dict.fromkeys(["in_flight", "started", "crowd", "generation", "probes"], 4),
    **dict.fromkeys(["born", "entered", "decisions", "crowd_at", "timed", "last_request", "completed"], 6),
    **dict.fromkeys(["failed", "timed_out", "cancelled", "expired"], 5),
}
SHORT_BYTES = sum(_WHOLE.get(field.name, 8) for field in _COMMON)


def _each(fields: Sequence[Field], code: Callable[[Field], str], between: str = ", ") -> str:
    return between.join(map(code, fields))


def _names(fields: Sequence[Field]) -> str:
    return _each(fields, lambda field: field.name)


def _to_double(field: Field) -> str:
    if field.first is None:
        return f"group.{field.name} or NAN"
    return f"group.{field.name} and 1 or 0" if isinstance(field.first, bool) else f"group.{field.name}"


def _from_double(field: Field) -> str:
    name = field.name
    if field.first is None:
        return f"{name} = {name} == {name} and {name} or nil"
    if field.first is False and field.is_rare:
        return f"{name} = {name} == 1 or nil"
    return f"{name} = {name} == 1" if isinstance(field.first, bool) else f"{name} = {name}"


def _is_optional_whole(field: Field) -> bool:
    return field.first is None and field.name in _WHOLE


def _to_short(field: Field) -> str:
    return f"group.{field.name} or 0" if _is_optional_whole(field) else _to_double(field)


def _from_short(field: Field) -> str:
    name = field.name
    return f"{name} = {name} > 0 and {name} or nil" if _is_optional_whole(field) else _from_double(field)


def _lengthened(field: Field) -> str:
    if field.is_rare:
        return "NAN" if field.first is None else str(float(field.first))
    return f"{field.name} > 0 and {field.name} or NAN" if _is_optional_whole(field) else field.name


def _has_first_value(field: Field) -> str:
    return f"group.{field.name} == {field.first}" if field.is_set_at_first else f"not group.{field.name}"


def group_codec() -> str:
    row, size = "d" * len(GROUP_FIELDS), len(NEW_GROUP)
    short = "<" + _each(_COMMON, lambda field: f"I{_WHOLE[field.name]}" if field.name in _WHOLE else "d", "")
    parent_id_at = 2 + 8 * [field.name for field in GROUP_FIELDS].index("parent_id")
    new_group = "".join(f"\\{byte}" for byte in NEW_GROUP)
    first_values = _each([field for field in _RARE if field.is_set_at_first], _first_value)
    return f"""
local NAN, ROW_BYTES, SHORT_BYTES = 0 / 0, {size}, {SHORT_BYTES}
function codecs.is_current_group(packed)
  return #packed == SHORT_BYTES or #packed % 8 == 1
end
local function padded(packed)
  return #packed <= ROW_BYTES and packed .. ("{new_group}"):sub(#packed) or packed
end
-- Rows of doubles end to end, each with exactly the fields that this release knows.
function codecs.join_groups(stored)
  local rows = {{}}
  for i, packed in ipairs(stored) do
    if #packed == SHORT_BYTES then
      local {_names(_COMMON)} = struct.unpack("{short}", packed)
      rows[i] = struct.pack("<{row}", {_each(GROUP_FIELDS, _lengthened)})
    else
      rows[i] = padded(packed):sub(2, ROW_BYTES + 1)
    end
  end
  return table.concat(rows)
end
function codecs.parent_id_of(packed)
  local id = #packed ~= SHORT_BYTES and struct.unpack("<d", packed, {parent_id_at})
  return id == id and id or nil
end
function codecs.pack_group(group)
  if not group.later_fields and {_each(_RARE, _has_first_value, " and ")} then
    return struct.pack("{short}", {_each(_COMMON, _to_short)})
  end
  local packed = struct.pack("<x{row}", {_each(GROUP_FIELDS, _to_double)})
  return group.later_fields and packed .. group.later_fields or packed
end
function codecs.unpack_group(group_name, packed)
  if #packed == SHORT_BYTES then
    local {_names(_COMMON)} = struct.unpack("{short}", packed)
    return {{ name = group_name, {first_values}, {_each(_COMMON, _from_short)} }}
  end
  local {_names(GROUP_FIELDS)} = struct.unpack("<x{row}", padded(packed))
  return {{
    name = group_name, later_fields = #packed > ROW_BYTES + 1 and packed:sub(ROW_BYTES + 2) or nil,
    {_each(GROUP_FIELDS, _from_double)}
  }}
end
"""


def _first_value(field: Field) -> str:
    return f"{field.name} = {lua_value(field.first)}"


def _from_value(field: Field) -> str:
    return f"{field.name} = {field.name} or {lua_value(field.first)}"


def _values_codec(record: str, fields: Sequence[Field]) -> str:
    """Packing the values as one array and cutting off its 3-byte header saves a string for each."""
    values = _each(fields, lambda field: f"{record}.{field.name} or false")
    return f"""
function codecs.pack_{record}({record})
  local values, later = {{ {values} }}, {record}.later_fields
  if later then return cmsgpack.pack(values):sub(4) .. cmsgpack.pack(unpack(later)) end
  local last = #values
  while values[last] == false do last = last - 1 end
  return cmsgpack.pack(values):sub(4, last - #values - 1)
end
function codecs.unpack_{record}(packed)
  local {_names(fields)}, later_field = cmsgpack.unpack(packed)
  return {{
    later_fields = later_field ~= nil and {{ select({len(fields) + 1}, cmsgpack.unpack(packed)) }} or nil,
    {_each(fields, _from_value)}
  }}
end
"""


def decision_codec() -> str:
    return _values_codec("decision", DECISION_FIELDS)


def record_codecs() -> str:
    return group_codec() + decision_codec() + _values_codec("learner", LEARNER_FIELDS)


def lua_source() -> str:
    """The Lua module `store.engine.codecs`."""
    return f"local codecs = {{}}{record_codecs()}return codecs"
