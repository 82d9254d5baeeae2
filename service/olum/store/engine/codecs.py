"""Writes the Lua that packs and unpacks records. They are stored without field names, and spelt-out code handles them
several times faster than a loop.

A group is a struct of its common fields, in which a flag is 0 or 1 and NaN is nil. Then comes each rare field that
has left its first value, as its position in the record and a double. No group of an earlier format has such a length. A
decision, and a learner other than a group, is MessagePack values end to end, in which `false` is nil. A field that a
record lacks gets its first value, and one that a later release has added is kept.
"""

from collections.abc import Callable, Sequence

from olum.policy.records import DECISION_FIELDS, GROUP_FIELDS, LEARNER_FIELDS, Field, lua_value

_COMMON = [field for field in GROUP_FIELDS if not field.is_rare]
_RARE = {position: field for position, field in enumerate(GROUP_FIELDS, 1) if field.is_rare}

# The bytes of common fields that are whole numbers, where 0 stands for nil. See is_current_group for their sum.
WHOLE_BYTES = {
    **{field.name: 1 for field in _COMMON if field.first is False},
    **dict.fromkeys(["bucket", "started_bucket", "among_all"], 1),
    **dict.fromkeys(["in_flight", "started", "crowd"], 3),
    "generation": 4,
    **dict.fromkeys(["completed", "timed_out"], 5),
    **dict.fromkeys(["born", "entered", "decisions", "crowd_at", "timed", "last_request"], 6),
}
COMMON_BYTES, RARE_BYTES = sum(WHOLE_BYTES.get(field.name, 8) for field in _COMMON), 12


def _each(fields: Sequence[Field], code: Callable[[Field], str], between: str = ", ") -> str:
    return between.join(map(code, fields))


def _names(fields: Sequence[Field]) -> str:
    return _each(fields, lambda field: field.name)


def _is_optional_whole(field: Field) -> bool:
    return field.first is None and field.name in WHOLE_BYTES


def _to_number(field: Field) -> str:
    if field.first is None:
        return f"group.{field.name} or {0 if _is_optional_whole(field) else 'NAN'}"
    return f"group.{field.name} and 1 or 0" if field.first is False else f"group.{field.name}"


def _from_number(field: Field) -> str:
    name = field.name
    if field.first is None:
        return f"{name} = {name} {'> 0' if _is_optional_whole(field) else f'== {name}'} and {name} or nil"
    return f"{name} = {name} == 1" if field.first is False else f"{name} = {name}"


def _append_if_set(position: int, field: Field) -> str:
    value = f"group.{field.name}"
    is_set = f"{value} ~= {field.first}" if field.is_set_at_first else value
    return f"if {is_set} then rare = rare .. pack(RARE, {position}, {1 if field.first is False else value}) end"


def group_codec() -> str:
    common = "<" + "".join(f"I{WHOLE_BYTES[each.name]}" if each.name in WHOLE_BYTES else "d" for each in _COMMON)
    first_values = _each([field for field in _RARE.values() if field.is_set_at_first], _first_value)
    names = ", ".join(f'[{position}] = "{field.name}"' for position, field in _RARE.items())
    flags = ", ".join(f"[{position}] = true" for position, field in _RARE.items() if field.first is False)
    return f"""
local NAN, COMMON, RARE = 0 / 0, "{common}", "<I4d"
local FIRST_RARE, RARE_BYTES, RARE_NAMES, IS_FLAG = {COMMON_BYTES + 1}, {RARE_BYTES}, {{ {names} }}, {{ {flags} }}
function codecs.is_current_group(packed)
  return #packed % 4 == 2
end
function codecs.parent_id_of(packed)
  for at = FIRST_RARE, #packed, RARE_BYTES do
    local position, value = struct.unpack(RARE, packed, at)
    if RARE_NAMES[position] == "parent_id" then return value end
  end
end
function codecs.pack_group(group)
  local pack, rare = struct.pack, group.later_fields or ""
  {" ".join(_append_if_set(*each) for each in _RARE.items())}
  return pack(COMMON, {_each(_COMMON, _to_number)}) .. rare
end
function codecs.unpack_group(group_name, packed)
  local {_names(_COMMON)} = struct.unpack(COMMON, packed)
  local group = {{ name = group_name, {first_values}, {_each(_COMMON, _from_number)} }}
  for at = FIRST_RARE, #packed, RARE_BYTES do
    local position, value = struct.unpack(RARE, packed, at)
    if RARE_NAMES[position] then
      group[RARE_NAMES[position]] = IS_FLAG[position] or value
    else
      group.later_fields = (group.later_fields or "") .. packed:sub(at, at + RARE_BYTES - 1)
    end
  end
  return group
end
"""


def _first_value(field: Field) -> str:
    return f"{field.name} = {lua_value(field.first)}"


def _from_value(field: Field) -> str:
    return f"{field.name} = {field.name} or {lua_value(field.first)}"


def _values(record: str, fields: Sequence[Field]) -> str:
    return _each(fields, lambda field: f"{record}.{field.name} or false")


def _values_codec(record: str, fields: Sequence[Field], pack_usual: str = "", unpack_usual: str = "") -> str:
    """Packing the values as one array and cutting off its 3-byte header saves a string for each."""
    return f"""
function codecs.pack_{record}({record}, as_made)
  local later = {record}.later_fields
  {pack_usual}
  local values = {{ {_values(record, fields)} }}
  if later then return cmsgpack.pack(values):sub(4) .. cmsgpack.pack(unpack(later)) end
  local last = #values
  while values[last] == false do last = last - 1 end
  return cmsgpack.pack(values):sub(4, last - #values - 1)
end
function codecs.unpack_{record}(packed)
  local {_names(fields)}, later_field = cmsgpack.unpack(packed)
  {unpack_usual}
  return {{
    later_fields = later_field ~= nil and {{ select({len(fields) + 1}, cmsgpack.unpack(packed)) }} or nil,
    {_each(fields, _from_value)}
  }}
end
"""


def decision_codec() -> str:
    """Most decisions end with their runner-up's rate, and their report only adds how they ended.

    `unpack_decision` also tells whether it has met such a one. Its bytes may then be given to `pack_decision`,
    `as_made`, if none of their values has changed.
    """
    names = [field.name for field in DECISION_FIELDS]
    made, usual = names.index("expired"), names.index("basis")
    is_long = " or ".join(["later", "decision.expired", *(f"decision.{name}" for name in names[usual:])])
    pack_usual = f"""if not ({is_long}) then
    as_made = as_made or cmsgpack.pack({_values("decision", DECISION_FIELDS[:made])})
    if not decision.outcome then return as_made end
    return as_made .. cmsgpack.pack({_values("decision", DECISION_FIELDS[made:usual])})
  end"""
    unpack_usual = f"""if expired == nil then
    return {{ {_each(DECISION_FIELDS[:made], _from_value)} }}, runner_up_rate ~= nil
  end
  if basis == nil then return {{ {_each(DECISION_FIELDS[:usual], _from_value)} }} end"""
    return _values_codec("decision", DECISION_FIELDS, pack_usual, unpack_usual)


def record_codecs() -> str:
    return group_codec() + decision_codec() + _values_codec("learner", LEARNER_FIELDS)


def lua_source() -> str:
    """The Lua module `store.engine.codecs`."""
    return f"local codecs = {{}}{record_codecs()}return codecs"
