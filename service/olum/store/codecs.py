"""Writes the Lua that packs and unpacks records. They are stored without field names, and spelt-out code handles them
several times faster than a loop.

A group is a row of doubles, in which a flag is 0 or 1 and NaN is nil. A decision is MessagePack values end to end, in
which `false` is nil. A record that lacks the last fields gets their first values. What a later release has added to
its end is kept.
"""

import math
import struct
from collections.abc import Callable, Sequence

from olum.policy import lua_value
from olum.policy.records import DECISION_FIELDS, GROUP_FIELDS, Field

NEW_GROUP = struct.pack(
    f"<{len(GROUP_FIELDS)}d", *(math.nan if field.first is None else field.first for field in GROUP_FIELDS)
)


def _each(fields: Sequence[Field], code: Callable[[Field], str]) -> str:
    return ", ".join(map(code, fields))


def _to_double(field: Field) -> str:
    if field.first is None:
        return f"group.{field.name} or NAN"
    return f"group.{field.name} and 1 or 0" if isinstance(field.first, bool) else f"group.{field.name}"


def _from_double(field: Field) -> str:
    name = field.name
    if field.first is None:
        return f"{name} = {name} == {name} and {name} or nil"
    return f"{name} = {name} == 1" if isinstance(field.first, bool) else f"{name} = {name}"


def group_codec() -> str:
    doubles, size = "<" + "d" * len(GROUP_FIELDS), len(NEW_GROUP)
    parent_id_at = 1 + 8 * [field.name for field in GROUP_FIELDS].index("parent_id")
    new_group = "".join(f"\\{byte}" for byte in NEW_GROUP)
    return f"""
local NAN, GROUP_BYTES = 0 / 0, {size}
local function padded_group(packed)
  return #packed < GROUP_BYTES and packed .. ("{new_group}"):sub(#packed + 1) or packed
end
-- Records end to end, each with exactly the fields that this release knows.
local function join_groups(records)
  for i, packed in ipairs(records) do
    if #packed ~= GROUP_BYTES then records[i] = padded_group(packed):sub(1, GROUP_BYTES) end
  end
  return table.concat(records)
end
local function parent_id_of(packed)
  local id = struct.unpack("<d", padded_group(packed), {parent_id_at})
  return id == id and id or nil
end
local function pack_group(group)
  local packed = struct.pack("{doubles}", {_each(GROUP_FIELDS, _to_double)})
  return group.later_fields and packed .. group.later_fields or packed
end
local function unpack_group(group_name, packed)
  local {_each(GROUP_FIELDS, lambda field: field.name)} = struct.unpack("{doubles}", padded_group(packed))
  return {{
    name = group_name, later_fields = #packed > GROUP_BYTES and packed:sub(GROUP_BYTES + 1) or nil,
    {_each(GROUP_FIELDS, _from_double)}
  }}
end
"""


def _from_value(field: Field) -> str:
    return f"{field.name} = {field.name} or {lua_value(field.first)}"


def decision_codec() -> str:
    """Packing the values as one array and cutting off its 3-byte header saves a string for each."""
    values = _each(DECISION_FIELDS, lambda field: f"decision.{field.name} or false")
    return f"""
local function pack_decision(decision)
  local packed = cmsgpack.pack({{ {values} }}):sub(4)
  return decision.later_fields and packed .. cmsgpack.pack(unpack(decision.later_fields)) or packed
end
local function unpack_current_decision(packed)
  local {_each(DECISION_FIELDS, lambda field: field.name)}, later_field = cmsgpack.unpack(packed)
  return {{
    later_fields = later_field ~= nil and {{ select({len(DECISION_FIELDS) + 1}, cmsgpack.unpack(packed)) }} or nil,
    {_each(DECISION_FIELDS, _from_value)}
  }}
end
"""
