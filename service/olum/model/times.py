"""Lengths of time as people write them."""

import re
from datetime import timedelta

from pydantic import TypeAdapter

UNIT_SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}
_NUMBER_AND_UNIT = re.compile(r"((?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?) ?(ms|s|m|h|d)?", re.ASCII)
_MONTHS_OR_YEARS = re.compile(r"P[\d.,]++[YM]")
_ISO_8601 = TypeAdapter(timedelta)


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
