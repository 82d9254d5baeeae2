"""Rows under the header that say more of the columns: their labels, types or units."""

import re

import polars as pl

from olum.lab.logs.layout import Layout
from olum.lab.logs.titles import key, names_a_time, split_units

_MOST_ROWS = 4
_TYPE = re.compile(
    r"(?i)\{.*\}|-{3,}|:-+:?|-+:|<?(str|string|text|chr|int|integer|bigint|float|double|dbl|real|decimal|number|numeric"
    r"|datetime|timestamp|interval|bool|boolean)\d*(\([\d,. ]+\))?>?"
)
_TIMES = ("duration", "start", "end")


def label_rows(cells: pl.DataFrame, layout: Layout) -> tuple[int, list[str]]:
    """How many there are, and the header with the units that only they state."""
    header, count = list(layout.header), 0
    for row in cells.head(_MOST_ROWS).iter_rows(named=True):
        labels = {place: text for place in layout.places if (text := row[str(place)])}
        if labels and not _are_labels(labels, layout):
            break
        count += 1
        for role in ("duration", "limit", "wait", "submit", "start", "end"):
            for place in layout.candidates.get(role, []):
                label = labels.get(place, "{")
                if label[0] != "{" and not split_units(header[place])[1]:
                    header[place] += "".join(f" ({unit})" for unit in split_units(label)[1])
    return count, header


def _are_labels(labels: dict[int, str], layout: Layout) -> bool:
    times = [labels[place] for role in _TIMES for place in layout.candidates.get(role, []) if place in labels]
    if any(labels.get(place) == layout.header[place] for role in _TIMES for place in layout.candidates.get(role, [])):
        return True
    if any(re.search(r"\d", text) and not _TYPE.fullmatch(text) for text in times):
        return False
    if any(_TYPE.fullmatch(text) or _describes_times(text) for text in times):
        return True
    return any(
        key(labels[place]) in (key(layout.header[place]), *layout.kind.columns.get(role, "").split())
        for role in (*_TIMES, "status", "reward")  # whereas a group may well be called "team"
        for place in layout.candidates.get(role, [])
        if place in labels
    )


def _describes_times(text: str) -> bool:
    """As "minutes" and "Time spent on the ticket" do, but not "a few minutes" or "timed out"."""
    stem, units = split_units(text)
    return names_a_time(stem) or bool(units and (not stem or "(" in text))
