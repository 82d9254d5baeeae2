"""Cut sacct's delimited output into cells.

sacct quotes nothing, so a job's name may hold the delimiter or a line break. Such a row is cut where its other
fields, which have known forms, fall into place.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

import polars as pl

from olum.lab.logs.delimited import is_comment, read_regular, wrong_width
from olum.lab.logs.layout import Layout
from olum.lab.logs.sheet import Account, Fault
from olum.lab.logs.text import blocks
from olum.lab.logs.titles import key

_FREE_TEXT = (
    "jobname comment admincomment systemcomment submitline workdir constraints nodelist flags reason extra licenses "
    "stdin stdout stderr reqgres allocgres"
)
_FORMS = {
    "jobid jobidraw": r"\d[\w.+]*(?:\[[\d,%:.-]*\]?)?",
    "state": r"[A-Z_]+\+?(?: by \d+)?",
    "elapsed cputime totalcpu usercpu systemcpu timelimit": r"(?:\d+-)?\d+(?::\d\d){1,2}(?:\.\d+)?|\w*",
    "submit eligible start end": r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d|\w*",
    "elapsedraw alloccpus ncpus reqcpus nnodes uid gid": r"[\d.]*K?",
    "exitcode derivedexitcode": r"(?:\d+:\d+)?",
    "alloctres reqtres": r'"?(?:[\w/:.-]+=[\w.]+(?:,[\w/:.-]+=[\w.]+)*)?"?',
    "partition": r"[\w.-]*(?:,[\w.-]+)*?",
}
_FORM_OF = {name: form for names, form in _FORMS.items() for name in names.split()}
_FORM_OF[""] = ""  # after the closing delimiter of sacct -p
_MOST_LINES_A_ROW = 200


def read_sacct_rows(
    stream: TextIO, layout: Layout, separator: str, lines_above: int, account: Account
) -> Iterator[pl.DataFrame]:
    line = 1 + sum(1 for _ in islice(stream, lines_above))
    cutter = _Cutter(layout, separator, account)
    for block in blocks(stream):
        cells = read_regular(block, layout, separator, False, line)
        if cells is None:
            cells, line = cutter.cut(block.split("\n")[:-1], stream, line)
        else:
            line += len(cells)
        cutter.rows += len(cells)
        yield cells
    if cutter.run_on:
        account.warnings.append(
            f"{len(cutter.run_on):,} lines, first line {cutter.run_on[0]}, were taken as more of the "
            f"{cutter.last_title!r} of the job above."
        )


class _Cutter:
    def __init__(self, layout: Layout, separator: str, account: Account) -> None:
        self.layout, self.separator, self.account = layout, separator, account
        self.rows = 0
        self.run_on: list[int] = []
        self.last_title = next(filter(None, reversed(layout.header)))
        self.is_free = [key(title) in _FREE_TEXT.split() for title in layout.header]
        self.shortest, self.longest = (self._pattern(free_text) for free_text in (".*?", ".*"))

    def _pattern(self, free_text: str) -> re.Pattern[str]:
        mark = re.escape(self.separator)
        forms = [
            free_text if is_free else _FORM_OF.get(key(title), rf"(?:(?!{mark})[^\n])*")
            for title, is_free in zip(self.layout.header, self.is_free, strict=True)
        ]
        return re.compile(mark.join(f" *({form}) *" for form in forms) + f"(?:{mark})*", re.DOTALL)

    def cut(self, texts: list[str], rest: TextIO, first: int) -> tuple[pl.DataFrame, int]:
        """Reads on into `rest` if `texts` end inside a row. Also returns the number of the next line."""
        width, at = len(self.layout.header), 0
        lines, rows, faults = [], [], []
        while at < len(texts):
            row, taken = texts[at].split(self.separator), 1
            if not "".join(row).strip() or is_comment(row, self.separator, width):
                pass
            elif len(row) == width:
                lines.append(first + at)
                rows.append(row)
            elif found := self._row_at(texts, at, rest):
                row, other, taken = found
                if all(row[place] == other[place] or self.is_free[place] for place in self.layout.places):
                    lines.append(first + at)
                    rows.append(row)
                else:
                    cause = f"line {first + at}: {texts[at][:60]!r} has {self.separator!r} in one of several texts"
                    faults.append(Fault(cause, "run sacct with another --delimiter", taken))
            elif len(row) > width and (self.is_free[-1] or not "".join(row[width:]).strip()):
                lines.append(first + at)  # its values are spelled otherwise, and are checked later
                rows.append(row)
            elif self._continues_last_cell(row) and self.rows + len(rows):
                self.run_on.append(first + at)
            else:
                faults.append(wrong_width(first + at, row, self.separator, width, self.account))
            at += taken
        self.account.bad_lines(faults, self.rows + len(rows) > 0)
        return self.layout.cells(lines, rows), first + at

    def _row_at(self, texts: list[str], at: int, rest: TextIO) -> tuple[list[str], list[str], int] | None:
        """The row with its free texts as short and as long as can be, and how many lines it takes."""
        for end in range(at + 1, at + (_MOST_LINES_A_ROW if any(self.is_free) else 1) + 1):
            if end > len(texts):
                if not (more := rest.readline()):
                    break
                texts.append(more.removesuffix("\n"))
            if end > at + 1 and not self.is_free[0] and self.shortest.fullmatch(texts[end - 1]):
                break  # that line is a row of its own
            text = "\n".join(texts[at:end])
            if (one := self.shortest.fullmatch(text)) and (other := self.longest.fullmatch(text)):
                return list(one.groups()), list(other.groups()), end - at
        return None

    def _continues_last_cell(self, row: list[str]) -> bool:
        form = _FORM_OF.get(key(self.layout.header[0]))
        begins_a_row = len(row) > 1 and re.fullmatch(form, row[0].strip()) if form else 2 * len(row) > len(self.is_free)
        return key(self.last_title) in _FREE_TEXT.split() and not begins_a_row
