"""Cut JSON Lines into cells. A nested field is called `outer.inner`."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TextIO

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.columns import assign, recognise
from olum.lab.logs.formats import TABLE
from olum.lab.logs.layout import Layout
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import LINE, Account
from olum.lab.logs.text import COMMENTS, blocks
from olum.lab.logs.titles import key

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def is_json(head: list[str]) -> bool:
    start = "".join(line for line in head[:50] if not line.startswith(COMMENTS))
    return re.match(r"\s*(\[\s*)?\{", start) is not None


def find_json_layout(head: list[str], stream: TextIO, options: ReadOptions) -> Layout:
    fields: dict[str, Any] = {}
    for line in head:
        with suppress(ValueError, RecursionError):
            fields |= _record(line)
    if not fields:
        raise InvalidInput("no line is a whole JSON object; turn a JSON array into JSON Lines with jq -c '.[]'")
    header = [*fields, *_later_fields(stream, set(fields), options)]
    kind = recognise(header, "", options)
    return Layout(kind, header, assign(header, kind, options))


def read_json_lines(stream: TextIO, layout: Layout, account: Account) -> Iterator[pl.DataFrame]:
    fields = {role: layout.header[place] for role, place in layout.roles.items()}
    line = 1
    for block in blocks(stream):
        cells = _read_flat(block, fields, line)
        yield _read_each(block, fields, line, account) if cells is None else cells
        line += block.count("\n")


def _later_fields(stream: TextIO, known: set[str], options: ReadOptions) -> list[str]:
    """Writers leave out empty fields, so one that matters may first appear far down."""
    wanted = {*" ".join(TABLE.columns.values()).split(), *map(key, options.columns.values())} - set(map(key, known))
    pattern = '"(?i-u:' + "|".join("_?".join(name) for name in sorted(wanted) if name.isascii()) + ')" ?:'
    found: set[str] = set()
    for block in blocks(stream):
        found.update(pl.Series([block]).str.extract_all(pattern).item().unique())
    stream.seek(0)
    nested = {part for name in known for part in name.split(".")}
    return sorted({name.strip('": ') for name in found} - nested)


def _read_flat(block: str, fields: dict[str, str], line: int) -> pl.DataFrame | None:
    """None unless each line is an object with the fields at its top level."""
    if any("." in name for name in fields.values()) or not pl.Series([block]).str.contains(r"\A(\{.*\}\n)*\z").item():
        return None
    try:
        cells = pl.read_ndjson(block.encode(), schema=dict.fromkeys(fields.values(), pl.String))
    except pl.exceptions.PolarsError:
        return None
    return cells.select(**fields).with_row_index(LINE, line) if len(cells) == block.count("\n") else None


def _read_each(block: str, fields: dict[str, str], first: int, account: Account) -> pl.DataFrame:
    rows = []
    for line, text in enumerate(block.split("\n"), first):
        if not text.strip() or text.startswith(COMMENTS):
            continue
        try:
            record = _record(text)
        except (ValueError, RecursionError):
            account.bad_rows(1, "bad row", f"line {line}: {text[:60]!r} is not a JSON object", "mend it")
        else:
            rows.append((line, *(_cell(record.get(name)) for name in fields.values())))
    return pl.DataFrame(rows, {LINE: pl.UInt32, **dict.fromkeys(fields, pl.String)}, orient="row")


def _cell(value: object) -> str | None:
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()  # JSON can hold half a surrogate pair
    return None if value is None else json.dumps(value)


def _record(line: str) -> dict[str, Any]:
    record = _DECODER.decode(line)
    if not isinstance(record, dict):
        raise ValueError("not an object")
    return dict(_flatten(record, ""))


def _flatten(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
