"""Find the tasks among records: the records themselves, the JSON in their cells, or a list inside each."""

import ast
import json
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from olum.errors import InvalidInput
from olum.lab.logs.advice import LIKELY, NoDuration
from olum.lab.logs.columns import recognise
from olum.lab.logs.formats import RARER, TABLE
from olum.lab.logs.json_records import DECODER, flatten, row, sample
from olum.lab.logs.layout import Layout, Source
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import Account, Fault
from olum.lab.logs.titles import key

Row = dict[str, str | None]
_EMBEDDED = re.compile(r"""\s*(\[\s*)?\{\s*["']""")
_DEEPEST = 3  # lists within lists
# What a record says of the tasks inside it. Its times and its verdict are those of the whole.
_INHERITED = ("group", "parent", "kind", "size", "submit")


class NoTasksInside(InvalidInput):
    pass


@dataclass
class _Table:
    path: str
    items: list[tuple[int, dict[str, Any], Row]]  # each with the number and the fields of the record around it
    faults: list[Fault] = field(default_factory=list)
    broken: list[tuple[int, str, Fault]] = field(default_factory=list)  # cells of JSON, by record and field


@dataclass(frozen=True)
class _Reading:
    table: _Table
    layout: Layout
    rows: list[Row]


def is_embedded(value: object) -> bool:
    return isinstance(value, str) and _EMBEDDED.match(value) is not None


def open_records(lists: Mapping[str, list[tuple[int, Any]]], title: str, place: str, account: Account) -> Source:
    """`lists` has numbered records by where they were found, the likeliest first. `place` is what the numbers count."""
    tables = [_table(path, records, place) for path, records in lists.items()]
    failures: list[tuple[_Table, InvalidInput]] = []
    found = _readings(tables, account.options, failures)
    if not any(reading.layout.merit[0] and (reading.layout.merit[1] or len(tables) == 1) for reading in found):
        # Outer tasks without a group stay the tasks, unless the same ones gain a group from the record around them.
        plain = {reading.table.path for reading in found if not reading.layout.is_a_guess}
        deeper = [each for table in tables for each in _within(_decoded(table, place), _DEEPEST)]
        found += _readings([each for each in deeper if not plain or each.path in plain], account.options, failures)
    if not found:
        raise _refusal(failures)
    best = max(found, key=lambda reading: (*reading.layout.merit, _is_a_known_list(reading)))
    path = best.table.path
    others = dict.fromkeys(each.table.path for each in found if each.layout.is_a_guess <= best.layout.is_a_guess)
    if shown := [repr(other) for other in others if other not in (path, "")]:
        account.warnings.append(f"The JSON also has durations in {', '.join(shown[:5])}, which were not read.")
    used = [f"{path}.", *(best.layout.header[place] for place in best.layout.places)]
    broken = {at: fault for at, name, fault in best.table.broken if any(f"{name}." in title for title in used)}
    account.bad_lines([*best.table.faults, *broken.values()], True)
    rows = ((at, each) for (at, _, _), each in zip(best.table.items, best.rows, strict=True) if at not in broken)
    return Source(f"{title}{f' under {path!r}' if path else ''}", best.layout, best.layout.batches(rows))


def _is_a_known_list(reading: _Reading) -> bool:
    """Label Studio's drafts have durations too."""
    return reading.layout.kind is not TABLE and bool(reading.table.items[0][2])


def _table(path: str, records: list[tuple[int, Any]], place: str) -> _Table:
    strays = [number for number, record in records if not isinstance(record, dict)]
    nothing: Row = {}
    return _Table(
        path,
        [(number, record, nothing) for number, record in records if isinstance(record, dict)],
        [Fault(f"{place} {number} is not a JSON object", "mend it") for number in strays],
    )


def _readings(
    tables: list[_Table], options: ReadOptions, failures: list[tuple[_Table, InvalidInput]]
) -> list[_Reading]:
    found = []
    for table in tables:
        try:
            found.append(_reading(table, options))
        except InvalidInput as error:
            failures.append((table, error))
    return found


def _reading(table: _Table, options: ReadOptions) -> _Reading:
    rows = [dict(flatten(item)) for _, item, _ in table.items]
    own = list({name: None for each in rows for name in each})
    kind = recognise(own, "", sample(rows), options, is_json=True)
    if kind.derive:
        rows, own = [row(item, kind) for _, item, _ in table.items], list(dict.fromkeys([*own, *row({}, kind)]))
    taken = set(own)
    outer = list({name: None for _, _, around in table.items for name in around if name not in taken})
    # A flag may name a field by its path, as in annotations.lead_time.
    inside = f"{table.path.rpartition('.')[2]}."
    named = {role: name if name in taken else name.removeprefix(inside) for role, name in options.columns.items()}
    options = replace(options, columns=named)
    layout = Layout.of(kind, [*own, *_inherited(outer, options)], options)
    # The verdict on the whole goes unused, but is there for a warning to offer.
    verdicts = [name for name in outer if key(name) in TABLE.columns["status"].split() and name not in layout.header]
    layout = replace(layout, header=[*layout.header, *verdicts])
    layout.candidates.get("group", []).sort(key=lambda place: place >= len(own))
    if outer:
        pairs = zip(rows, table.items, strict=True)
        rows = [{name: around.get(name) for name in layout.header[len(own) :]} | each for each, (*_, around) in pairs]
    return _Reading(table, layout, rows)


def _inherited(titles: list[str], options: ReadOptions) -> list[str]:
    wanted = {name for role in _INHERITED for name in f"{TABLE.columns[role]} {RARER.get(role, '')}".split()}
    wanted |= set(map(key, options.columns.values()))
    return [title for title in titles if key(title) in wanted]


def _decoded(table: _Table, place: str) -> _Table:
    """With the JSON in its cells read."""
    decoded = _Table(table.path, [], table.faults)
    for number, item, around in table.items:
        cells = {name: _decode(value) for name, value in item.items() if is_embedded(value)}
        for name in (name for name, value in cells.items() if value is None):
            fault = Fault(f"{place} {number}: {item[name][:60]!r} is not JSON", "mend it")
            decoded.broken.append((number, name, fault))
        decoded.items.append((number, item | cells, around))
    return decoded


def _decode(text: str) -> object:
    with suppress(ValueError):
        return DECODER.decode(text)
    with suppress(ValueError, SyntaxError, TypeError, MemoryError), warnings.catch_warnings(action="ignore"):
        return DECODER.decode(json.dumps(ast.literal_eval(text)))  # a data frame saves its cells as Python prints them
    return None


def _within(table: _Table, depth: int) -> Iterator[_Table]:
    """The table, and one for each field that holds a list of objects."""
    yield table
    lists: defaultdict[str, list[tuple[int, dict[str, Any], Row]]] = defaultdict(list)
    for number, item, around in table.items if depth else []:
        if inner := list(_lists(item, "")):
            fields = around | dict(flatten(item))
            for path, members in inner:
                lists[path] += [(number, member, fields) for member in members]
    for path, items in sorted(lists.items(), key=lambda pair: -len(pair[1])):
        yield from _within(_Table(f"{table.path}.{path}".lstrip("."), items, table.faults, table.broken), depth - 1)


def _lists(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _lists(value, f"{prefix}{name}.")
        elif isinstance(value, list) and (members := [each for each in value if isinstance(each, dict)]):
            yield prefix + name, members


def _refusal(failures: list[tuple[_Table, InvalidInput]]) -> InvalidInput:
    """That of the table whose values come closest to durations. Of two readings of it, the later has more fields."""
    causes = []
    for path, (table, error) in {table.path: (table, error) for table, error in failures if table.items}.items():
        if isinstance(error, NoDuration):
            error = error.advised(dict(flatten(item)) for _, item, _ in table.items)
        causes.append((f"in {path!r}, " if path else "") + str(error))
    return NoTasksInside(max(causes, key=lambda cause: LIKELY in cause, default="it holds no tasks"))
