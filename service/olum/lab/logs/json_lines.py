"""Tell JSON Lines from a JSON document, and cut the former into cells."""

import re
from collections.abc import Iterator
from typing import Any, TextIO

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.columns import recognise
from olum.lab.logs.formats import TABLE
from olum.lab.logs.json_document import open_documents, parse_documents
from olum.lab.logs.json_records import DECODER, LIST, flatten, row, sample
from olum.lab.logs.layout import Layout, Source
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import LINE, Account, Fault
from olum.lab.logs.text import COMMENTS, blocks
from olum.lab.logs.titles import key


def is_json(head: list[str]) -> bool:
    start = "".join(line[:1000] for line in head[:50] if not line.startswith(COMMENTS))
    return re.match(r"\s*(\[\s*)?\{|\s*\[\s*(\[|\]\s*$)", start) is not None


def open_json(head: list[str], stream: TextIO, account: Account) -> Source:
    lines = [line for line in head if line.strip() and not line.startswith(COMMENTS)]
    objects = map(_object, lines) if len(lines) > 1 else []
    records = [dict(flatten(record)) for record in objects if record is not None]
    if (
        2 * len(records) < max(1, len(lines))
        or lines[0].lstrip().startswith("[")
        or lines[0].rstrip().endswith(("[", "{"))
    ):
        return open_documents(parse_documents(stream.read()), account)
    known = list({name: None for record in records for name in record})
    options, shown = account.options, sample(records)
    layout = _layout(known, shown, options)
    # A name further down may be that of a field inside a list.
    is_nested = any(LIST in record.values() for record in records) and (layout is None or layout.is_a_guess)
    if not is_nested and (layout := _layout([*known, *_later_fields(stream, set(known), options)], shown, options)):
        return Source("JSON Lines", layout, _read_lines(stream, layout, account))
    # Each line may be a page of tasks, or have them somewhere inside.
    return open_documents([record for _, record in _objects("".join(blocks(stream)), 1, account)], account)


def _layout(header: list[str], shown: str, options: ReadOptions) -> Layout | None:
    kind = recognise(header, "", shown, options, is_json=True)
    try:
        return Layout.of(kind, list(dict.fromkeys([*header, *row({}, kind)])), options)
    except InvalidInput:
        return None


def _read_lines(stream: TextIO, layout: Layout, account: Account) -> Iterator[pl.DataFrame]:
    line = 1
    for block in blocks(stream):
        if not layout.kind.derive and (cells := _read_flat(block, layout, line)) is not None:
            yield cells
        else:
            yield from layout.batches((at, row(record, layout.kind)) for at, record in _objects(block, line, account))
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


def _read_flat(block: str, layout: Layout, line: int) -> pl.DataFrame | None:
    """None unless each line is an object with the fields at its top level."""
    fields = {str(place): layout.header[place] for place in layout.places}
    if any("." in name for name in fields.values()) or not pl.Series([block]).str.contains(r"\A(\{.*\}\n)*\z").item():
        return None
    try:
        cells = pl.read_ndjson(block.encode(), schema=dict.fromkeys(fields.values(), pl.String))
    except pl.exceptions.PolarsError:
        return None
    return cells.select(**fields).with_row_index(LINE, line) if len(cells) == block.count("\n") else None


def _objects(block: str, first: int, account: Account) -> Iterator[tuple[int, dict[str, Any]]]:
    faults = []
    for line, text in enumerate(block.split("\n"), first):
        if (record := _object(text)) is not None:
            yield line, record
        elif text.strip() and not text.startswith(COMMENTS):
            faults.append(Fault(f"line {line}: {text[:60]!r} is not a JSON object", "mend it"))
    account.bad_lines(faults, True)


def _object(line: str) -> dict[str, Any] | None:
    try:
        record = DECODER.decode(line)
        return record if isinstance(record, dict) else None
    except (ValueError, RecursionError):
        return None
