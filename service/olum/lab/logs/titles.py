"""What a column's title says: its name, and the unit of its numbers."""

import re

from olum.model.times import UNIT_SECONDS

_SPELLINGS = {
    1e-9: "ns nanos nanoseconds",
    1e-6: "us \u00b5s \u03bcs usec micros microseconds",
    UNIT_SECONDS["ms"]: "ms msec msecs millis millisecond milliseconds",
    UNIT_SECONDS["s"]: "s sec secs second seconds",
    UNIT_SECONDS["m"]: "m min mins minute minutes",
    UNIT_SECONDS["h"]: "h hr hrs hour hours",
    UNIT_SECONDS["d"]: "d day days",
    7 * UNIT_SECONDS["d"]: "week weeks",
}
UNITS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_FILLERS = {"in", "usd", "eur", "gbp", "utc", "hh", "mm", "ss"}


def key(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def split_unit(title: str) -> tuple[str, str | None]:
    """`duration_ms`, `Duration (ms)` and `durationInMs` all give ("duration", "ms")."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())
    unit = words.pop() if words and words[-1] in UNITS else None
    return "".join(word for word in words if word not in _FILLERS), unit
