"""What a column's title says: its name, and the unit of its numbers."""

import re
import unicodedata

from olum.model.times import UNIT_SECONDS

_SPELLINGS = {
    1e-9: "ns nsec nsecs nano nanos nanosec nanosecs nanosecond nanoseconds",
    1e-6: "us \u00b5s \u03bcs usec usecs \u03bcsec \u03bcsecs micros microsec microsecs microsecond microseconds",
    UNIT_SECONDS["ms"]: "ms msec msecs millis millisec millisecs millisecond milliseconds",
    UNIT_SECONDS["s"]: "s sec secs second seconds",
    UNIT_SECONDS["m"]: "m min mins minute minutes",
    UNIT_SECONDS["h"]: "h hr hrs hour hours",
    UNIT_SECONDS["d"]: "d day days",
    7 * UNIT_SECONDS["d"]: "wks week weeks",
}
UNITS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_FILLERS = {"in", "usd", "eur", "gbp", "utc", "hh", "mm", "ss"}
_QUALIFIERS = {"business", "working", "work", "office", "opening", "operating", "service", "support", "calendar"}
_QUALIFIERS |= {"of", "off", "after", "outside", "during", "within", "peak"}
_CLOCK_PARTS = {"dd": "d", "hh": "h", "mm": "m", "ss": "s"}
_CLOCK = re.compile(r"(?i)\b(?:d+[-:])?(?:h+:m+(?::s+)?|m+:s+)\b")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
# A unit may be run together with one of these, as in ELAPSEDMS. With any other word it is chance, as in "admins".
_TIME_WORD = (
    r"\w*(?:duration|elapsed|time|timeout|limit|latency|logged|spent|worked|taken|wait)|total|work|wall|run|billable"
)
_UNIT = "|".join(sorted((unit for unit in UNITS if len(unit) > 1), key=len, reverse=True))
_RUN_TOGETHER = [re.compile(rf"({_TIME_WORD})(?:in)?({_UNIT})"), re.compile(rf"({_UNIT})({_TIME_WORD})")]


def key(title: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


def split_units(title: str) -> tuple[str, list[str]]:
    """`duration_ms`, `Duration (ms)`, `DURATIONMS` and `msDuration` all give ("duration", ["ms"]).

    There are several units if the title can be read in several ways.
    """
    title = _CLOCK.sub("", title)
    words = [part for word in words_of(title) for part in _parts(word)]
    # One part of a clock is a unit, as in "Duration (HH)". Several spell a format, and a length may be in mm.
    parts = [word for word in words if word in _CLOCK_PARTS]
    lone = parts[0] if len(parts) == 1 and any(re.fullmatch(_TIME_WORD, word) for word in words) else None
    stem = []
    units: dict[float, str] = {}
    qualified: dict[float, str] = {}  # "business hours" is the unit only if there is no other
    for place, word in enumerate(words):
        is_last = place == len(words) - 1
        is_set_off = words[place - 1] == "in" or re.search(rf"(?i)[(\[]{re.escape(word)}[)\]]", title)
        if word == "min" and place == 0 and not is_last:  # minutes, or the minimum
            units |= {UNITS["min"]: "min", UNITS["s"]: "s"}
            stem.append(word)
        elif word == lone and (is_last or is_set_off):
            units[UNITS[_CLOCK_PARTS[word]]] = _CLOCK_PARTS[word]
        elif word in UNITS and (len(word) > 1 or is_last or is_set_off):
            (qualified if place and words[place - 1] in _QUALIFIERS else units)[UNITS[word]] = word
        elif word not in _FILLERS:
            stem.append(word)
    return "".join(stem), list((units or qualified).values())


def words_of(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", _WORD_BREAK.sub(" ", title).casefold())


def names_a_date(title: str) -> bool:
    return not {"date", "day"}.isdisjoint(words_of(title))


def names_a_time(title: str) -> bool:
    return re.search("duration|elapsed|time(?!d|out)|latency|spent|worked|taken|howlong|date", key(title)) is not None


def short_clock_unit(title: str) -> str | None:
    """The unit of the 34 in 12:34, if the title shows it as `h:mm` or `mm:ss` do."""
    clock = _CLOCK.search(title)
    return clock[0][-1].lower() if clock and clock[0].count(":") == 1 else None


def _parts(word: str) -> tuple[str, ...]:
    return next((match.groups() for pattern in _RUN_TOGETHER if (match := pattern.fullmatch(word))), (word,))
