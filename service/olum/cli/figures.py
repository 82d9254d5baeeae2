"""Figures for people to read in a terminal."""

from olum.api.views import words
from olum.model.times import format_time

UNKNOWN = "-"


def percent(fraction: float | None) -> str:
    return UNKNOWN if fraction is None else words.percent(fraction)


def number(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or UNKNOWN
    return f"{float(f'{value:.3g}'):g}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return UNKNOWN
    return "-" * (seconds <= -0.0005) + format_time(round(abs(seconds), 3))


def size(value: float) -> str:
    """With all its digits, as 1,023 in flight is not a limit of 1,024."""
    return f"{round(value, 6):.10g}"
