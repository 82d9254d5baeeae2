"""Cut a table of fixed widths into cells, such as sacct prints by default."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

import polars as pl

from olum.lab.logs.layout import Layout
from olum.lab.logs.sheet import Account, Fault
from olum.lab.logs.text import COMMENTS, FRAME, blocks

Spans = list[tuple[int, int]]
_RULE = re.compile(r" *-+( +-+)+\s*")


def spans_of_rule(line: str) -> Spans:
    """The columns that a line of dashes marks out, if it is one."""
    return [match.span() for match in re.finditer("-+", line)] if _RULE.fullmatch(line) else []


def spans_between_blanks(rows: list[str]) -> Spans:
    """Without a header, columns are parted by what is blank in every row. A later row may need more room."""
    used = {place for row in rows for place, character in enumerate(row[:2000]) if not character.isspace()}
    starts = sorted(place for place in used if place - 1 not in used)
    ends = sorted(place + 1 for place in used if place + 1 not in used)
    # sacct sets its first column to the left and the others to the right.
    gaps = [starts[1] - 1, *ends[1:-1]] if len(starts) > 1 else []
    return list(zip([0, *(gap + 1 for gap in gaps)], [*gaps, *ends[-1:]], strict=False))


def read_fixed_width(
    stream: TextIO, layout: Layout, spans: Spans, lines_above: int, account: Account
) -> Iterator[pl.DataFrame]:
    first = 1 + sum(1 for _ in islice(stream, lines_above))
    starts = [0, *(end for _, end in spans[:-1])]
    pattern = (
        " ".join(f"(.{{{end - start - bool(start)}}})" for start, (_, end) in zip(starts, spans, strict=True)) + " *"
    )
    by_characters, by_bytes = re.compile(pattern), re.compile(pattern.encode())
    width, count = spans[-1][1], 0
    for block in blocks(stream):
        lines, rows, faults = [], [], []
        for line, text in enumerate(block.split("\n"), first):
            if text.startswith(COMMENTS) or FRAME.fullmatch(text):
                continue
            # sacct pads by bytes, so an accent moves the rest of its line to the left.
            if not text.isascii() and (padded := by_bytes.fullmatch(text.encode().ljust(width))):
                rows.append([cell.decode(errors="replace") for cell in padded.groups()])
            elif match := by_characters.fullmatch(text.ljust(width)):
                rows.append(list(match.groups()))
            else:
                faults.append(Fault(f"line {line}: {text[:60]!r} does not keep to the columns", "mend it"))
                continue
            lines.append(line)
        count += len(rows)
        account.bad_lines(faults, count > 0)
        first += block.count("\n")
        yield layout.cells(lines, rows)
