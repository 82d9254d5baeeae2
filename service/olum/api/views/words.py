"""Names and figures as they stand in a sentence."""

import unicodedata
from collections.abc import Iterable


def quoted(name: str) -> str:
    """A name that runs from right to left is isolated, so that it leaves the sentence in order."""
    reorders = any(unicodedata.bidirectional(each) in ("R", "AL", "RLE", "RLO", "RLI") for each in name)
    return f"“\u2068{name}\u2069”" if reorders else f"“{name}”"


def within(parent: str | None) -> str:
    return "" if parent is None else f" in {quoted(parent)}"


def percent(fraction: float) -> str:
    """Among thousands of groups every share is small, and must not read as none."""
    return f"{fraction:.3%}" if 5e-6 <= fraction < 0.001 else f"{fraction:.1%}"


def number(value: float) -> str:
    return f"{round(value, 9):,.7g}"


def series(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def sentences(parts: Iterable[str]) -> str:
    return " ".join(filter(None, parts))
