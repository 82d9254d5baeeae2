"""Cut delimited text into cells, keeping the line that each row began on.

Polars reads a block in which every line is one well-formed row. It is lenient about the rest, so any other block
goes through the `csv` module, row by row.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import TextIO

import numpy as np
import polars as pl

from olum.lab.logs.formats import MTURK
from olum.lab.logs.layout import Layout
from olum.lab.logs.sheet import LINE, Account, Fault
from olum.lab.logs.text import COMMENTS, FRAME, blocks

BLANKS = " "  # as a separator, any run of them
_LONGEST_CELL = 1 << 24


def read_delimited(
    stream: TextIO, layout: Layout, separator: str, lines_above: int, account: Account
) -> Iterator[pl.DataFrame]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    line = 1 + sum(1 for _ in islice(stream, lines_above))
    short_lines: list[int] = []
    rows = 0
    for block in blocks(stream):
        if separator == BLANKS:
            block = _single_spaced(block)
        cells = read_regular(block, layout, separator, separator != BLANKS, line)
        if cells is not None:
            line += len(cells)
        else:
            cells, faults, line = _read_irregular(block, stream, layout, separator, line, short_lines, account)
            account.bad_lines(faults, rows + len(cells) > 0)
        rows += len(cells)
        yield cells
    if short_lines and layout.kind is not MTURK:
        account.warnings.append(
            f"{len(short_lines):,} rows have fewer cells than the header, first line {short_lines[0]}. "
            "The missing ones were taken to be the last, and empty."
        )


def _single_spaced(block: str) -> str:
    data = np.frombuffer(block.replace("\t", " ").encode(), np.uint8)
    padding = (data == ord(" ")) & (np.roll(data, 1) <= ord(" "))
    return str(data[~padding].tobytes(), "utf-8")


def read_regular(block: str, layout: Layout, separator: str, quoted: bool, line: int) -> pl.DataFrame | None:
    """None unless each line is one row with all its cells."""
    comment = ";" if separator == BLANKS else "#"
    if len(separator.encode()) > 1 or block.startswith(comment) or f"\n{comment}" in block:
        return None
    mark = f"\\x{ord(separator):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)' if quoted else rf"[^\n{mark}]*"
    rows = rf"\A(?:{cell}(?:{mark}{cell}){{{len(layout.header) - 1}}}\n)*\z"
    if len(layout.header) == 1 or not pl.Series([block]).str.contains(rows, strict=False).item():
        return None
    cells = pl.scan_csv(
        block.encode(),
        has_header=False,
        separator=separator,
        quote_char='"' if quoted else None,
        schema={str(place): pl.String for place in range(len(layout.header))},
    )
    return cells.select(map(str, layout.places)).collect().with_row_index(LINE, line)


def _read_irregular(
    block: str, rest: TextIO, layout: Layout, separator: str, first: int, short_lines: list[int], account: Account
) -> tuple[pl.DataFrame, list[Fault], int]:
    """Reads on into `rest` if the block ends inside a quoted cell. Also returns the number of the next line."""
    reader = csv.reader(
        chain(io.StringIO(block), rest),
        delimiter=separator,
        quoting=csv.QUOTE_NONE if separator == BLANKS else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
    )
    width, length = len(layout.header), block.count("\n")
    # Extensions of SWF add fields, and Mechanical Turk's tools add answers, all after the ones that matter.
    may_run_on = separator == BLANKS or layout.kind is MTURK
    may_stop_short = separator != BLANKS and not account.options.fields
    lines, rows, faults = [], [], []
    while reader.line_num < length:
        line = first + reader.line_num
        try:
            row = next(reader)
        except csv.Error as error:
            faults.append(Fault(f"line {line}: {error}", "close its quote"))
            continue
        taken = first + reader.line_num - line
        if taken > 1 and _swallows_rows(row, separator, width):
            faults.append(Fault(f"line {line}: a quote is still open at line {line + taken - 1}", "close it", taken))
        elif not row or is_comment(row, separator, width) or (len(row) == 1 < width and FRAME.fullmatch(row[0])):
            continue
        elif len(row) >= width and (may_run_on or not "".join(row[width:]).strip()):
            lines.append(line)
            rows.append(row)
        elif not "".join(row).strip():
            continue
        elif (
            1 < len(row) < width
            and may_stop_short
            and (taken == 1 or not row[-1].endswith("\n") or layout.kind is MTURK)
        ):
            short_lines.append(line)
            lines.append(line)
            rows.append(row + [""] * (width - len(row)))
        else:
            faults.append(wrong_width(line, row, separator, width, account))
    return layout.cells(lines, rows), faults, first + reader.line_num


def wrong_width(line: int, row: list[str], separator: str, width: int, account: Account) -> Fault:
    fix = "check --fields" if account.options.fields else "mend it"
    return Fault(f"line {line}: {separator.join(row)[:60]!r} has {len(row)} fields instead of {width}", fix)


def is_comment(row: list[str], separator: str, width: int) -> bool:
    if separator == BLANKS:
        return row[0].startswith((";", *COMMENTS))
    # A full row that starts with "#" is a task, of a group such as "#ops".
    return row[0].startswith(COMMENTS) and (len(row) != width or not "".join(row[1:]))


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like whole rows, to the end of the file."""
    last_line = re.search(r"\n(.+)\n+\Z", row[-1])
    return last_line is not None and last_line[1].count(separator) == width - 1
