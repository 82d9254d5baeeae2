"""Dates with a time of day, in whatever spelling. Polars reads the common ones in bulk, dateutil the others."""

import re
import warnings
from datetime import datetime
from itertools import product

import polars as pl
from dateutil import parser

_HOURS_EAST = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10},
    **{"AEDT": 11, "NZST": 12, "NZDT": 13, "NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
_ZONE = r" ?(?:(?:GMT|UTC)?[+-][0-9]{1,2}(?::?[0-9]{2})?|[A-Za-z]{1,5})(?: \(.*\))?$"
_ODD_SPACE = r"[\u00a0\u202f]"
_OFFSET = re.compile(r"(?:GMT|UTC)?([+-])(\d\d?):?(\d\d)?(?: \(.*\))?")
NUMERIC_DATE = r"^[0-9]{1,2}[/.-][0-9]{1,2}[/.-][0-9]{2}"
_DAYS = {
    "dmy": ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%d.%m.%y"],
    "mdy": ["%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y", "%m/%d/%y", "%m.%d.%y"],
}
_PLAIN_DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %B %Y", "%B %d, %Y", "%d-%b-%Y", "%a, %d %b %Y"]
_TIMES = ["%H:%M:%S", "%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H:%M:%S,%3f"]
_WHOLE = ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S%.f", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S"]
_MOST_SPELLINGS = 40
_LOCAL = pl.Datetime("us")


def split_zones(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Each value without its zone, and the zone, which is null where there is none."""
    if text.str.contains(_ODD_SPACE).any():
        text = text.str.replace_all(_ODD_SPACE, " ")
    value, body, local = pl.col("text"), pl.col("body"), pl.col("local")
    zone = body.str.slice(local.str.len_chars()).str.strip_chars()
    parts = (
        pl.LazyFrame({"text": text})
        # In "Thu Apr 13 15:41:01 CEST 2017" the year comes after the zone.
        .with_columns(body=pl.when(value.str.contains(" [0-9]{4}$")).then(value.str.head(-5)).otherwise(value))
        .with_columns(
            local=pl.when(body.str.contains("(?i)[^a-z][ap]m$")).then(body).otherwise(body.str.replace(_ZONE, ""))
        )
        .select(local + value.str.slice(body.str.len_chars()), zone=pl.when(zone != "").then(zone.str.to_uppercase()))
        .collect(engine="streaming")
    )
    return parts["local"], parts["zone"]


def zone_offset(zone: str) -> float | None:
    """Seconds east of Greenwich. Abbreviations with several meanings have the one that goes with a summer time."""
    if match := _OFFSET.fullmatch(zone):
        return int(f"{match[1]}1") * (3600.0 * int(match[2]) + 60 * int(match[3] or 0))
    return 3600.0 * _HOURS_EAST[zone] if zone in _HOURS_EAST else None


def parse_dates(text: pl.Series, order: str) -> pl.Series:
    """Local times, null where `text` is not a whole date with a time of day."""
    days = [*_PLAIN_DAYS, *_DAYS[order]]
    spellings = [*_WHOLE, *(f"{day}{gap}{time}" for gap, day, time in product([" ", ", "], days, _TIMES))]
    dates = pl.repeat(None, len(text), dtype=_LOCAL, eager=True)
    untried = text
    for _ in range(_MOST_SPELLINGS):
        waiting = untried.drop_nulls()
        if waiting.is_empty():
            return dates
        sample = waiting.gather_every(1 + len(waiting) // 50)
        spelling = next((each for each in spellings if _parse(sample, each).count()), None)
        if spelling is None:
            break
        dates = dates.fill_null(_parse(untried, spelling))
        untried = pl.select(pl.when(dates.is_null()).then(text)).to_series()
    rest = untried.filter(untried.str.contains(":") & ~untried.str.contains(NUMERIC_DATE)).unique()
    if rest.len():
        parsed = pl.Series([_parse_unusual(value) for value in rest], dtype=_LOCAL)
        dates = dates.fill_null(untried.replace_strict(rest, parsed, default=None))
    return dates


def _parse(text: pl.Series, spelling: str) -> pl.Series:
    dates = pl.first().str.strptime(_LOCAL, spelling, strict=False, cache=False)
    # "%Y" would also take the 24 of 01/02/24.
    return text.to_frame().select(dates).select(pl.when(pl.first() > datetime(1900, 1, 1)).then(pl.first())).to_series()


def _parse_unusual(text: str) -> datetime | None:
    """Parsed against two defaults, since dateutil fills in whatever the text leaves out."""
    names_month = re.search(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text)
    if not names_month and not re.match(r"\d{4}", text):  # the order of day and month would be a guess
        return None
    try:
        with warnings.catch_warnings(action="error"):
            one, other = (parser.parse(text, default=datetime(2000 + n, n, n)) for n in (1, 3))
    except (ValueError, OverflowError, Warning):
        return None
    return one if one == other and one.tzinfo is None else None
