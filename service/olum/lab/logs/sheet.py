"""The cells of a log as text, and the account of which rows were left out and why."""

import copy
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from olum.errors import InvalidInput
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.titles import split_unit

Mask = NDArray[np.bool_]
LINE = "line"
_NO_VALUE = ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "unknown", "-", "--", "\u2013", "\u2014", "\\n"]


@dataclass
class Account:
    options: ReadOptions
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    encoding_doubt: str | None = None  # grounds for refusal, if a group's name depends on the encoding
    on_trial: bool = False  # a fault costs a column that was only guessed, and no rows

    def bad_rows(self, count: int, cause: str, message: str, fix: str) -> None:
        """Refuse the log, unless the user chose to go on without such rows."""
        if self.on_trial:
            raise InvalidInput(f"{message}; {fix}")
        if not self.options.skip_bad_rows:
            more = f" ({count:,} rows in all)" if count > 1 else ""
            raise InvalidInput(f"{message}{more}; {fix}, or leave such rows out with --skip-bad-rows")
        if not self.skipped[cause]:
            self.warnings.append(f"Left out {message}.")
        self.skipped[cause] += count


def mask(condition: pl.Series) -> Mask:
    return condition.fill_null(False).to_numpy()


class Sheet:
    """A column per role. Rows keep their place when they are left out, so that masks and line numbers stay valid."""

    def __init__(self, cells: pl.DataFrame, titles: dict[str, str], account: Account) -> None:
        text = pl.exclude(LINE).str.strip_chars()
        self._cells = cells.with_columns(pl.when(text != "").then(text))
        self.titles = titles
        self.account = account
        self.options = account.options
        self.decimal: str | None = None  # the mark that a column read so far has shown
        self.usual_mark: str | None = None  # the one that the kind of file implies
        self.short_unit = self.options.duration_unit  # of the 34 in 12:34
        self.live: Mask = np.ones(len(cells), np.bool_)

    def __contains__(self, role: str) -> bool:
        return role in self.titles

    def trial(self) -> "Sheet":
        """A copy that raises at the first fault and leaves this sheet as it is."""
        trial = copy.copy(self)
        trial.account = Account(self.options, encoding_doubt=self.account.encoding_doubt, on_trial=True)
        return trial

    def header_unit(self, role: str) -> str | None:
        return split_unit(self.titles[role])[1]

    def unit(self, role: str) -> str | None:
        return (self.options.limit_unit if role == "limit" else self.options.duration_unit) or self.header_unit(role)

    def blank(self, role: str, spelling: str) -> None:
        self._cells = self._cells.with_columns(pl.when(pl.col(role) != spelling).then(pl.col(role)))

    def text(self, role: str) -> pl.Series:
        """Null where the cell is empty or the row was left out."""
        cells = self._cells[role]
        return cells if self.live.all() else pl.select(pl.when(pl.Series(self.live)).then(cells)).to_series()

    def values(self, role: str) -> pl.Series:
        """As `text`, and null too for NA and its like, which only a name could mean literally."""
        text = self.text(role)
        spellings = [spell(word) for word in _NO_VALUE for spell in (str.lower, str.upper, str.title)]
        return pl.select(pl.when(~text.is_in([*spellings, "NaN", "NaT"])).then(text)).to_series()

    def skip(self, rows: Mask, cause: str) -> None:
        if count := int((rows & self.live).sum()):
            self.account.skipped[cause] += count
            self.live = self.live & ~rows

    def refuse(self, rows: Mask, role: str, cause: str, fix: str) -> None:
        rows = rows & self.live
        if rows.any():
            self.account.bad_rows(int(rows.sum()), f"bad {role}", f"{self.cite(rows, role)} {cause}", fix)
            self.live = self.live & ~rows

    def cite(self, rows: Mask, role: str) -> str:
        row = int(rows.argmax())
        return f"line {self._cells[LINE][row]}: {(self._cells[role][row] or '')[:60]!r} in column {self.titles[role]!r}"
