"""The refusal of a log whose durations were not found, with the flags that its own values call for."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import islice, permutations

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.dates import parse_dates, split_zones
from olum.lab.logs.options import column_flag
from olum.lab.logs.titles import UNITS, names_a_time, split_units, words_of

LIKELY = "if that is what they hold, give"
_AGAIN = "export the log again with each task's duration, or its start and its end"
_ROWS = 50
_UNIX_TIME = re.compile(r"[1-3]\d{9}(\d{3}){0,3}(\.\d+)?")
_LENGTH = re.compile(
    rf"(?i)\d[\d.,]*|(\d+[-+])?\d+(:\d\d){{1,2}}([.,]\d+)?|P[\dT][\w.]+|([\d.]+ ?({'|'.join(UNITS)})(?![a-z]) ?)+"
)
_BOOKKEEPING = re.compile("(?i)updat|modif|review|archiv|export|expir|deadline|due")
_LABELS = {"id", "number", "no", "index", "key", "code", "version"}


class NoDuration(InvalidInput):
    """Raised from the header alone. Whoever has rows to show raises `advised` in its place."""

    def __init__(self, header: Sequence[str], candidates: Mapping[str, list[int]], fix: str | None = None) -> None:
        super().__init__(f"no column gives the duration among {listed(header)}")
        self._header, self._fix = header, fix
        self._known = {role: header[places[0]] for role, places in candidates.items() if role in ("start", "end")}

    def advised(self, rows: Iterable[Mapping[str, str | None]]) -> InvalidInput:
        some = list(islice(rows, _ROWS))
        if not some:
            return InvalidInput(f"{self}, and it has no rows; {self._fix or _AGAIN}")
        columns = {title: [(row.get(title) or "").strip() for row in some] for title in self._header if title}
        return InvalidInput(f"{self}; {self._fix or _fix(columns, self._known)}")


def listed(header: Sequence[str]) -> str:
    return ", ".join(repr(title[:80]) for title in header[:40]) + (", ..." if len(header) > 40 else "")


def flag(role: str, title: str) -> str:
    """As a shell takes it."""
    return f"{column_flag(role)} {shlex.quote(title) if title.isprintable() else repr(title)}"


def _fix(columns: dict[str, list[str]], known: dict[str, str]) -> str:
    columns = {title: cells for title, cells in columns.items() if _LABELS.isdisjoint(words_of(title)[-1:])}
    moments = {title: times for title, cells in columns.items() if _mostly(times := _moments(cells), cells)}
    lengths = [
        title
        for title, cells in columns.items()
        if title not in moments and _mostly([_LENGTH.fullmatch(cell[:60]) for cell in cells], cells)
    ]
    likely = [title for title in lengths if names_a_time(title) or split_units(title)[1]]
    ways = [flag("duration", title) for title in likely[:3]]
    if spans := [pair for pair in permutations(list(moments)[:12], 2) if _precedes(*map(moments.__getitem__, pair))]:
        start, end = _likeliest(spans, known)
        ways.append(f"{flag('start', start)} {flag('end', end)}")
    if ways:
        return f"{LIKELY} {', or '.join(ways)}"
    lone = f"the only time in it is {next(iter(moments))!r}, so " if len(moments) == 1 else ""
    if lengths:
        return f"if one of them does, name it, as in {flag('duration', lengths[0])}; otherwise {lone}{_AGAIN}"
    return (lone or "none holds lengths of time, so ") + _AGAIN


def _likeliest(spans: list[tuple[str, str]], known: dict[str, str]) -> tuple[str, str]:
    """The last stretch of a task's life, since the ones before it are waits."""
    lateness = Counter(end for _, end in spans)

    def merit(pair: tuple[str, str]) -> tuple[int, ...]:
        start, end = pair
        named = (start == known.get("start")) + (end == known.get("end"))
        return named, sum(not _BOOKKEEPING.search(title) for title in pair), lateness[end], lateness[start]

    return max(spans, key=merit)


def _moments(cells: list[str]) -> list[datetime | None]:
    if not any(":" in cell for cell in cells):
        return [
            datetime(1970, 1, 1) + timedelta(seconds=int(cell[:10])) if _UNIX_TIME.fullmatch(cell) else None
            for cell in cells
        ]
    local = split_zones(pl.Series([cell[:60] or None for cell in cells], dtype=pl.String))[0]
    return max((parse_dates(local, order) for order in ("dmy", "mdy")), key=pl.Series.count).to_list()


def _mostly(readings: Sequence[object], cells: list[str]) -> bool:
    return 2 * sum(map(bool, readings)) > sum(map(bool, cells))


def _precedes(starts: list[datetime | None], ends: list[datetime | None]) -> bool:
    pairs = [(start, end) for start, end in zip(starts, ends, strict=True) if start and end]
    return all(start <= end for start, end in pairs) and any(start < end for start, end in pairs)
