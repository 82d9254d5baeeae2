"""Lengths of time: a number, a number and its unit, a clock reading, `1h30m` or ISO 8601."""

import re
from datetime import datetime

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.formats import SACCT
from olum.lab.logs.numbers import parse_numbers
from olum.lab.logs.sheet import Sheet, mask
from olum.lab.logs.titles import UNITS, short_clock_unit
from olum.model.times import parse_time

_CLOCK = r"^(?:[0-9]+(?:[-+]| days?,? ))?[0-9]+:[0-5][0-9]:[0-5][0-9](?:[.,][0-9]+)?$"
_SHORT_CLOCK = r"^[0-9]+:[0-5][0-9](?:[.,][0-9]+)?$"
_PART = re.compile(r"([0-9]+(?:\.[0-9]+)?)\s*([^\W\d]+)\s*")


def parse_durations(sheet: Sheet, role: str, text: pl.Series, unit: str | None) -> pl.Series:
    """Seconds, or null where `text` is no length of time. `unit` is that of a bare number."""
    if not text.str.contains(r"[:\p{L}]").any():
        return parse_numbers(sheet, role, text) * UNITS[unit or "s"]
    seconds = _clock(text, _CLOCK)
    if seconds.null_count() == text.null_count():
        return seconds
    text = pl.select(pl.when(seconds.is_null()).then(text)).to_series()
    seconds = seconds.fill_null(_short_clock(sheet, role, text))
    number = text.str.replace(r"\s*\p{L}+$", "")
    word = text.str.slice(number.str.len_chars()).str.strip_chars().str.to_lowercase()
    scale = word.replace_strict(UNITS | {"": UNITS[unit or "s"]}, default=None, return_dtype=pl.Float64)
    seconds = seconds.fill_null(parse_numbers(sheet, role, number) * scale)
    if rest := text.filter(seconds.is_null()).drop_nulls().unique().to_list():
        parsed = [_compound(value) for value in rest]
        seconds = seconds.fill_null(text.replace_strict(rest, parsed, default=None, return_dtype=pl.Float64))
    return seconds


def _clock(text: pl.Series, pattern: str) -> pl.Series:
    clock = pl.when(pl.first().str.contains(pattern)).then(pl.first())
    parts = clock.str.replace("[-+]| days?,? ", ":").str.replace(",", ".", literal=True).str.split(":")
    numbers = text.to_frame().select(parts.cast(pl.List(pl.Float64)))
    terms = [pl.first().list.get(-n, null_on_oob=True) * UNITS[unit] for n, unit in enumerate("smhd", 1)]
    return numbers.select(terms[0] + pl.sum_horizontal(terms[1:])).to_series()


def _short_clock(sheet: Sheet, role: str, text: pl.Series) -> pl.Series:
    seconds = _clock(text, _SHORT_CLOCK)
    short = mask(seconds.is_not_null())
    if not short.any() or text.filter(short).str.contains("[.,]").any():  # only seconds have fractions
        return seconds
    flag, given = (
        ("--limit-unit", sheet.options.limit_unit)
        if role == "limit"
        else ("--duration-unit", sheet.options.duration_unit)
    )
    unit = "s" if sheet.kind is SACCT else given or short_clock_unit(sheet.title(role))
    if unit is None or UNITS[unit] not in (UNITS["s"], UNITS["m"]):
        raise InvalidInput(
            f"{sheet.cite(short, role)} may be minutes:seconds or hours:minutes; "
            f"give {flag} s for the first or {flag} m for the second"
        )
    return seconds * UNITS[unit]


def _compound(text: str) -> float | None:
    try:
        if text.startswith("1970-"):  # as ServiceNow writes lengths of time
            return (datetime.strptime(text, "%Y-%m-%d %H:%M:%S") - datetime(1970, 1, 1)).total_seconds()
        if text[0] in "Pp":
            return parse_time(text.upper())
        if not _PART.sub("", text):
            return sum(float(number) * UNITS[unit.lower()] for number, unit in _PART.findall(text))
    except (KeyError, ValueError):
        pass
    return None
