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

from olum.lab.logs.formats import SACCT
from olum.lab.logs.layout import Layout
from olum.lab.logs.sheet import LINE, Account
from olum.lab.logs.text import COMMENTS, blocks

_LONGEST_CELL = 1 << 24


def read_delimited(stream: TextIO, layout: Layout, account: Account) -> Iterator[pl.DataFrame]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    line = 1 + sum(1 for _ in islice(stream, layout.lines_above))
    for block in blocks(stream):
        if layout.separator == " ":
            block = _single_spaced(block)
        # sacct quotes nothing, so a quote in a job's name is text. A spreadsheet that saved its output may have.
        quoted = not (layout.kind is SACCT and layout.separator == "|") or block.startswith('"')
        if _is_regular(block, layout, quoted):
            cells = _read_regular(block, layout, quoted, line)
            line += len(cells)
        else:
            cells, line = _read_irregular(block, stream, layout, quoted, line, account)
        yield cells


def _single_spaced(block: str) -> str:
    data = np.frombuffer(block.replace("\t", " ").encode(), np.uint8)
    padding = (data == ord(" ")) & (np.roll(data, 1) <= ord(" "))
    return str(data[~padding].tobytes(), "utf-8")


def _is_regular(block: str, layout: Layout, quoted: bool) -> bool:
    mark = f"\\x{ord(layout.separator):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)' if quoted else rf"[^\n{mark}]*"
    comment = ";" if layout.separator == " " else "#"
    if block.startswith(comment) or f"\n{comment}" in block:
        return False
    rows = rf"\A(?:{cell}(?:{mark}{cell}){{{len(layout.header) - 1}}}\n)*\z"
    return bool(pl.Series([block]).str.contains(rows, strict=False).item())


def _read_regular(block: str, layout: Layout, quoted: bool, line: int) -> pl.DataFrame:
    cells = pl.scan_csv(
        block.encode(),
        has_header=False,
        separator=layout.separator,
        quote_char='"' if quoted else None,
        schema={str(place): pl.String for place in range(len(layout.header))},
    )
    roles = {role: pl.col(str(place)) for role, place in layout.roles.items()}
    return cells.select(**roles).collect().with_row_index(LINE, line)


def _read_irregular(
    block: str, rest: TextIO, layout: Layout, quoted: bool, first: int, account: Account
) -> tuple[pl.DataFrame, int]:
    """Reads on into `rest` if the block ends inside a quoted cell. Also returns the number of the next line."""
    reader = csv.reader(
        chain(io.StringIO(block), rest),
        delimiter=layout.separator,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=True,
    )
    width, length = len(layout.header), block.count("\n")
    ends_in_free_text = layout.kind is SACCT and layout.header[-1].lower() in ("jobname", "comment", "submitline")
    lines, rows = [], []
    while reader.line_num < length:
        line = first + reader.line_num
        try:
            row = next(reader)
        except csv.Error as error:
            account.bad_rows(1, "bad row", f"line {line}: {error}", "close its quote")
            continue
        if first + reader.line_num > line + 1 and _swallows_rows(row, layout):
            cause = f"line {line}: a quote is still open at line {first + reader.line_num - 1}"
            account.bad_rows(first + reader.line_num - line, "bad row", cause, "close it")
        elif _is_comment(row, layout):
            continue
        elif len(row) == width or (len(row) > width and (ends_in_free_text or not "".join(row[width:]).strip())):
            lines.append(line)
            rows.append(row)
        elif "".join(row).strip():
            cause = f"line {line}: {layout.separator.join(row)[:60]!r} has {len(row)} fields instead of {width}"
            fix = "check --fields" if account.options.fields else "mend it, with quotes around text that has separators"
            account.bad_rows(1, "bad row", cause, fix)
    cells = {role: pl.Series([row[place] for row in rows], dtype=pl.String) for role, place in layout.roles.items()}
    return pl.DataFrame({LINE: pl.Series(lines, dtype=pl.UInt32), **cells}), first + reader.line_num


def _is_comment(row: list[str], layout: Layout) -> bool:
    if layout.separator == " ":
        return bool(row) and row[0].startswith((";", *COMMENTS))
    # A full row that starts with "#" is a task, of a group such as "#ops".
    return bool(row) and row[0].startswith(COMMENTS) and (len(row) != len(layout.header) or not "".join(row[1:]))


def _swallows_rows(row: list[str], layout: Layout) -> bool:
    """Whether a cell of several lines holds what look like whole rows, to the end of the file."""
    last_line = re.search(r"\n(.+)\n+\Z", row[-1])
    return last_line is not None and last_line[1].count(layout.separator) == len(layout.header) - 1
