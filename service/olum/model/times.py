"""Lengths and points of time as people write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from pydantic import TypeAdapter

UNIT_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
_NUMBER_AND_UNIT = re.compile(r"((?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?) ?(ms|s|m|h|d)?", re.ASCII)
_MONTHS_OR_YEARS = re.compile(r"P[\d.,]++[YM]")
_ISO_8601 = TypeAdapter(timedelta)
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,20})?(Z|[+-]\d\d:\d\d)", re.ASCII)


def parse_timestamp(given: object) -> float:
    """Unix seconds in RFC 3339 text."""
    if isinstance(given, str) and _RFC_3339.fullmatch(given.upper()):
        with suppress(ValueError):
            return datetime.fromisoformat(given.upper()).timestamp()
    raise ValueError(
        'should be a date and time with its zone, such as "2030-01-31T09:30:00Z"; in a URL, write + as %2B'
    )


def parse_time(text: str) -> float:
    """Seconds in `"90"`, `"90s"`, `"15m"`, `"2h"`, `"3d"` or ISO 8601 `"PT2H"`."""
    text = text.strip()
    if match := _NUMBER_AND_UNIT.fullmatch(text):
        return float(match[1]) * UNIT_SECONDS[match[2] or "s"]
    if _MONTHS_OR_YEARS.match(text):
        raise ValueError('months and years have no fixed length; write days ("P30D") or, for minutes, "PT30M"')
    if text.startswith("P"):
        try:
            return _ISO_8601.validate_python(text).total_seconds()
        except ValueError:
            pass
    raise ValueError('should be a time: seconds, or text such as "90s", "15m", "2h", "3d" or "PT2H"')


def format_time(seconds: float) -> str:
    """Three digits in the largest unit that fits, for people to read."""
    unit = next((unit for unit in ("d", "h", "m") if seconds >= 2 * UNIT_SECONDS[unit]), "s")
    return f"{float(f'{seconds / UNIT_SECONDS[unit]:.3g}'):g}{unit}"
