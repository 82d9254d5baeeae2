"""The cells of a log as text, and the account of which rows were left out and why."""

import copy
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from olum.errors import InvalidInput
from olum.lab.logs.formats import Format
from olum.lab.logs.options import NO_COLUMN, ReadOptions, column_flag
from olum.lab.logs.titles import split_units

Mask = NDArray[np.bool_]
LINE = "line"
_NO_VALUE = ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "unknown", "-", "--", "\u2013", "\u2014", "\\n"]
_NO_VALUE_SPELLINGS = [
    *(spell(word) for word in _NO_VALUE for spell in (str.lower, str.upper, str.title)),
    "NaN",
    "NaT",
    "undefined",
    "<none>",
]


class Fault(NamedTuple):
    """Text that cannot be cut into a row's cells."""

    message: str
    fix: str
    lines: int = 1


@dataclass
class Account:
    options: ReadOptions
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    encoding_doubt: str | None = None  # grounds for refusal, if a name depends on the encoding
    has_stray_bytes: bool = False  # they were read as U+FFFD
    on_trial: bool = False  # a fault costs a column that was only guessed, and no rows
    place: str = "line"  # what the numbers in messages count
    origin: float = 0.0  # see `TaskLog.origin`
    left_out: dict[str, str] = field(default_factory=dict)  # see `TaskLog.left_out`

    def bad_rows(self, count: int, cause: str, message: str, fix: str, others_remain: bool) -> None:
        """Refuse the log, unless the user chose to go on without such rows."""
        if self.on_trial or not self.options.skip_bad_rows:
            more = f" ({count:,} rows in all)" if count > 1 else ""
            way_round = ", or leave such rows out with --skip-bad-rows" if others_remain and not self.on_trial else ""
            raise InvalidInput(f"{message}{more}; {fix}{way_round}")
        if not self.skipped[cause]:
            self.warnings.append(f"Left out {message}.")
        self.skipped[cause] += count

    def bad_lines(self, faults: list[Fault], others_remain: bool) -> None:
        if faults:
            self.bad_rows(sum(fault.lines for fault in faults), "bad row", *faults[0][:2], others_remain)

    def causes(self) -> str:
        return ", ".join(f"{count:,} {cause}" for cause, count in self.skipped.items())


def mask(condition: pl.Series) -> Mask:
    return condition.fill_null(False).to_numpy()


def only(where: pl.Series | Mask, values: pl.Series) -> pl.Series:
    """`values`, with null elsewhere."""
    return pl.select(pl.when(pl.Series(where)).then(values)).to_series()


def stated(text: pl.Series) -> pl.Series:
    """Null for NA and its like, which only a name could mean literally."""
    return only(~text.is_in(_NO_VALUE_SPELLINGS), text)


class Sheet:
    """A column per role. Rows keep their place when they are left out, so that masks and line numbers stay valid."""

    def __init__(
        self, lines: pl.Series, candidates: dict[str, list[pl.Series]], kind: Format, account: Account
    ) -> None:
        self._lines = lines
        self._cells = {role: columns[0] for role, columns in candidates.items() if columns}
        self.candidates = candidates  # the columns that might play each role, best first, named by their titles
        self.kind = kind
        self.account = account
        self.options = account.options
        self.decimal: str | None = None  # the mark that a column read so far has shown
        self.usual_mark = kind.decimal  # the one that the kind of file implies
        self.duration_unit = kind.duration_unit  # of bare numbers, if no title or flag gives one
        self.end_has_no_date = False
        self.live: Mask = np.ones(len(lines), np.bool_)

    def __contains__(self, role: str) -> bool:
        return role in self._cells

    def title(self, role: str) -> str:
        return self._cells[role].name

    def is_named(self, role: str) -> bool:
        """Whether a flag chose its column, or chose to have none."""
        return role in self.options.columns

    def use(self, role: str, column: pl.Series) -> None:
        self._cells = self._cells | {role: column}

    def drop(self, *roles: str) -> None:
        self._cells = {role: column for role, column in self._cells.items() if role not in roles}

    def trial(self, rows: NDArray[np.intp] | None = None) -> "Sheet":
        """A copy, of `rows` or of all, that raises at the first fault and leaves this sheet as it is."""
        trial = copy.copy(self)
        trial.account = replace(self.account, skipped=Counter(), warnings=[], left_out={}, on_trial=True)
        if rows is not None:
            trial._cells = {role: column.gather(rows) for role, column in self._cells.items()}
            trial._lines, trial.live = self._lines.gather(rows), self.live[rows]
        return trial

    def header_unit(self, role: str) -> str | None:
        """Raises if the title has two, and a bare number needs one."""
        units = split_units(self.title(role))[1]
        if len(units) > 1 and (bare := mask(self.text(role).str.contains(r"^[0-9.,]+$"))).any():
            flag = "--limit-unit" if role == "limit" else "--duration-unit"
            fix = f"give {flag}" if role in ("duration", "limit") else "rename the column"
            raise InvalidInput(f"{self.cite(bare, role)} may be in {' or in '.join(units)}; {fix}")
        return units[0] if units else self.duration_unit if role == "duration" else None

    def unit(self, role: str) -> str | None:
        return (self.options.limit_unit if role == "limit" else self.options.duration_unit) or self.header_unit(role)

    def cells(self, role: str) -> pl.Series:
        """Null where the cell is empty."""
        return self._cells[role]

    def text(self, role: str) -> pl.Series:
        """Null too where the row was left out."""
        return self._cells[role] if self.live.all() else only(self.live, self._cells[role])

    def values(self, role: str) -> pl.Series:
        return stated(self.text(role))

    def filled(self, column: pl.Series) -> int:
        """In how many of the remaining rows it has a value."""
        return int((mask(column.is_not_null()) & self.live).sum())

    def skip(self, rows: Mask, cause: str) -> None:
        if count := int((rows & self.live).sum()):
            self.account.skipped[cause] += count
            self.live = self.live & ~rows

    def refuse(self, rows: Mask, role: str, cause: str, fix: str) -> None:
        rows = rows & self.live
        if rows.any():
            rest, message = self.live & ~rows, f"{self.cite(rows, role)} {cause}"
            if not rest.any() and not self.account.on_trial:
                more = f" ({rows.sum():,} rows in all)" if rows.sum() > 1 else ""
                raise InvalidInput(f"{message}{more}; {fix}{'' if '-column' in fix else self._other_column(role)}")
            self.account.bad_rows(int(rows.sum()), f"bad {role}", message, fix, bool(rest.any()))
            self.live = rest

    def _other_column(self, role: str) -> str:
        """Where no row can be read, the column may be the wrong one."""
        ends = "start" in self and "end" in self
        if role in ("start", "end") and "duration" not in self:
            return f", or give {column_flag(role)} with another column, or name the durations with --duration-column"
        if role in ("start", "end") or (role == "duration" and not ends):
            return f", or give {column_flag(role)} with another column"
        return f", or give {column_flag(role)} {NO_COLUMN} to do without that column"

    def where(self, rows: Mask) -> str:
        return f"{self.account.place} {self._lines[int(rows.argmax())]}"

    def cite(self, rows: Mask, role: str) -> str:
        return (
            f"{self.where(rows)}: {(self._cells[role][int(rows.argmax())] or '')[:60]!r} in column {self.title(role)!r}"
        )
