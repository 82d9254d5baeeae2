"""The deadlines that a plan chooses among."""

import numpy as np

from olum.lab.tasklog import TaskLog
from olum.model.settings import MAX_DEADLINES
from olum.model.times import parse_time
from olum.model.validation import LARGEST, SMALLEST

PROPOSED = 12
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_ROUND_TIMES = np.array(
    [float(f"{digit}e{power}") for power in range(-6, 0) for digit in (1, 2, 3, 5)]
    + [1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50]
    + [_MINUTE * n for n in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50)]
    + [_HOUR * n for n in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18)]
    + [_DAY * n for n in (1, 1.5, 2, 3, 4, 5, 7, 10, 14, 21, 30, 60, 90, 180, 365)]
    + [float(f"{digit}e{power}") for power in range(8, 15) for digit in (1, 3)]
    + [LARGEST]
)


def propose_deadlines(log: TaskLog) -> list[float]:
    """Up to 12 round times, evenly spread on a log scale from the quick tasks to the longest.

    Quick means the 5th percentile of the log, or a group's median if that is less, so that a small fast group counts.
    """
    timed = log.duration[log.duration > 0]
    if not len(timed):
        return [1.0]
    medians = [float(np.median(log.duration[rows])) for rows in log.rows_by_group().values()]
    quick = min([float(np.quantile(timed, 0.05)), *(median for median in medians if median > 0)])
    # A stray long task gets the last deadline, but does not stretch the others.
    slow = max([float(np.quantile(timed, 0.999)), *medians])
    first, last, top = np.minimum(np.searchsorted(_ROUND_TIMES, [quick, slow, timed.max()]), len(_ROUND_TIMES) - 1)
    rungs = np.linspace(first, last, PROPOSED - int(top > last)).round().astype(int)
    times = _ROUND_TIMES[np.unique([*rungs, top])]
    longest = float(timed.max())
    if log.cut_off[log.duration == longest].any():
        # The log says nothing past its own limit, so the last deadline stops there.
        times = np.unique(np.minimum(times, _limit(longest)))
    return [float(time) for time in times]


def _limit(cut_off_at: float) -> float:
    """Schedulers stop a task a little after its limit, which is usually round."""
    near = _ROUND_TIMES[np.searchsorted(_ROUND_TIMES, cut_off_at, side="right") - 1]
    return float(near) if 0.98 * cut_off_at <= near <= cut_off_at else max(cut_off_at, SMALLEST)


def parse_deadlines(text: str) -> list[float]:
    """Seconds, in order and without repeats, from a list such as "10,60,10m". Raises ValueError."""
    times = sorted({_seconds(part.strip()) for part in text.split(",") if part.strip()})
    if not 1 <= len(times) <= MAX_DEADLINES:
        raise ValueError(f"give 1 to {MAX_DEADLINES} deadlines separated by commas, such as 10,60,10m")
    return times


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        try:
            seconds = parse_time(text)
        except ValueError as error:
            raise ValueError(f"{text!r}: {error}") from error
    if not SMALLEST <= seconds <= LARGEST:
        raise ValueError(f"{text!r}: a deadline should be from {SMALLEST:g} to {LARGEST:g} seconds")
    return seconds
