"""Cut a table whose cells are parted by spaces, and need not keep to columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TextIO

import polars as pl

from olum.lab.logs.delimited import wrong_width
from olum.lab.logs.layout import Layout
from olum.lab.logs.sheet import Account
from olum.lab.logs.text import COMMENTS, FRAME, blocks
from olum.lab.logs.titles import key

_QUOTED = r'"((?:[^"]|"")*)"(?!\S)'
_MOMENT = r"\d+[-/.][\d/.-]+ +\d\d?:\d\d\S*(?: [AP]M\b)?(?: (?:UTC|GMT|[+-]\d{4})\b)?"
# Cells by what parts them: any spaces, save those inside a date with its time, or else two spaces and more.
_CELLS = {" ": re.compile(rf"{_QUOTED}|({_MOMENT}|\S+)"), "  ": re.compile(rf"{_QUOTED}|(\S+(?: \S+)*)")}
_COMMANDS = ("cmd", "command", "args")
_ROWS_TRIED, _LONGEST_TRIED = 20, 10_000


@dataclass(frozen=True)
class Spacing:
    titles: list[str]
    gap: str
    starts: tuple[int, ...] = ()  # of the titles, if they are padded

    def cut(self, line: str) -> list[str]:
        # Only a row that keeps under the titles can show an empty cell.
        under = [line[start:end] for start, end in pairwise([0, *self.starts[1:], len(line) + 1])]
        if (
            self.starts
            and '"' not in line
            and len(line) > self.starts[-1 if len(self.starts) < 4 else -2]  # the last cell may be empty
            and all(_is_set_left(*pair) for pair in pairwise(under))
        ):
            cells = [cell.strip() for cell in under]
            if not any("  " in cell for cell in cells):
                return cells
        cells, width = _split(line, self.gap), len(self.titles)
        if len(cells) > width and key(self.titles[-1]) in _COMMANDS:
            cells[width - 1 :] = [" ".join(cells[width - 1 :])]
        return cells

    def fits(self, lines: list[str]) -> bool:
        """Whether at least half the first rows have a cell for each title."""
        widths = [len(self.cut(line[:_LONGEST_TRIED])) for line in islice(filter(_is_row, lines), _ROWS_TRIED)]
        return 2 * widths.count(len(self.titles)) >= max(1, len(widths))


def spacings_of_header(line: str, below: list[str]) -> Iterator[Spacing]:
    line = re.sub("^#", " ", line[:_LONGEST_TRIED])
    for gap, cell in _CELLS.items():
        starts = tuple(match.start() for match in cell.finditer(line))
        if len(starts) < 2:
            continue
        titles = _split(line, gap)
        spacing = Spacing(titles, gap, starts if titles == _split(line, "  ") else ())
        if spacing.fits(below):
            yield spacing
        elif line.startswith('"') or (line.startswith(" ") and re.match(r"0 ", "".join(below[:1]))):
            numbered = Spacing(["", *titles], gap)  # R and pandas give their row names no title
            if numbered.fits(below):
                yield numbered


def spacing_of_fields(titles: list[str], rows: list[str]) -> Spacing | None:
    return next((spacing for gap in _CELLS if (spacing := Spacing(titles, gap)).fits(rows)), None)


def read_spaced(
    stream: TextIO, layout: Layout, spacing: Spacing, lines_above: int, account: Account
) -> Iterator[pl.DataFrame]:
    first = 1 + sum(1 for _ in islice(stream, lines_above))
    width, count = len(layout.header), 0
    for block in blocks(stream):
        cut = {line: spacing.cut(text) for line, text in enumerate(block.split("\n"), first) if _is_row(text)}
        rows = {line: row for line, row in cut.items() if len(row) == width}
        count += len(rows)
        faults = [wrong_width(line, row, spacing.gap, width, account) for line, row in cut.items() if line not in rows]
        account.bad_lines(faults, count > 0)
        first += block.count("\n")
        yield layout.cells(list(rows), list(rows.values()))


def _split(line: str, gap: str) -> list[str]:
    return [bare or quoted.replace('""', '"') for quoted, bare in _CELLS[gap].findall(line)]


def _is_set_left(before: str, cell: str) -> bool:
    return not cell.strip() or (before.endswith(" ") and not cell.startswith(" "))


def _is_row(line: str) -> bool:
    return not FRAME.fullmatch(line) and not line.startswith(COMMENTS)
