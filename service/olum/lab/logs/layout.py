"""What is known of a log before its rows are read, and the form in which readers hand over the rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import polars as pl

from olum.lab.logs.columns import Candidates, find_candidates
from olum.lab.logs.formats import Format
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import LINE

_BATCH = 50_000


@dataclass(frozen=True)
class Layout:
    kind: Format
    header: list[str]
    candidates: Candidates
    separator: str = ""
    is_a_guess: bool = False  # its times have rarer names, so any other reading of the file comes first

    @classmethod
    def of(cls, kind: Format, header: Sequence[str], options: ReadOptions, separator: str = "") -> "Layout":
        candidates, is_a_guess = find_candidates(header, kind, options)
        return cls(kind, list(header), candidates, separator, is_a_guess)

    @property
    def merit(self) -> tuple[bool, bool]:
        """Of several tables in one file, the first with the most is read."""
        return not self.is_a_guess, "group" in self.candidates

    @cached_property
    def places(self) -> list[int]:
        """The columns worth reading."""
        return sorted({place for places in self.candidates.values() for place in places})

    def cells(
        self, lines: Sequence[int], rows: Sequence[Sequence[str | None] | Mapping[int, str | None]]
    ) -> pl.DataFrame:
        """The line of each row, and a column of text for each of `places`, named by its position."""
        columns = {str(place): pl.Series([row[place] for row in rows], dtype=pl.String) for place in self.places}
        return pl.DataFrame({LINE: pl.Series(lines, dtype=pl.UInt32), **columns})

    def batches(self, records: Iterable[tuple[int, Mapping[str, str | None]]]) -> Iterator[pl.DataFrame]:
        """As `cells`, from numbered records that have their cells by title."""
        rows = ((line, {place: record.get(self.header[place]) for place in self.places}) for line, record in records)
        while batch := list(islice(rows, _BATCH)):
            yield self.cells([line for line, _ in batch], [row for _, row in batch])


@dataclass(frozen=True)
class Source:
    title: str  # such as "JSON Lines"
    layout: Layout
    parts: Iterable[pl.DataFrame]  # see `Layout.cells`
    usual_mark: str | None = "point"  # the decimal mark that this way of saving implies
    typed: bool = False  # its numbers were numbers, and never text in some locale
