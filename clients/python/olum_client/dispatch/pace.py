"""How far to work ahead, so that tasks of a few milliseconds do not each wait for a round trip."""

from bisect import bisect
from collections import deque
from time import monotonic

WINDOW_SECONDS = 0.25  # also how long anything that was fetched ahead stays good
_QUICK_SECONDS = 0.05  # beside a longer task a round trip costs little, and the order stays exact
_FEWEST, _MOST_AHEAD = 4, 64


class Pace:
    def __init__(self) -> None:
        self._quick_ends: deque[float] = deque(maxlen=2 * _MOST_AHEAD)

    def count(self, seconds: float) -> None:
        if seconds < _QUICK_SECONDS:
            self._quick_ends.append(monotonic())

    def ahead(self) -> int:
        """The quick tasks that half a window would take, at the pace of the last one."""
        recent = len(self._quick_ends) - bisect(self._quick_ends, monotonic() - WINDOW_SECONDS)
        return recent // 2 if recent >= _FEWEST else 0
