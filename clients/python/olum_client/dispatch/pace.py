"""How far to work ahead, so that tasks of a few milliseconds do not each wait for a round trip."""

from collections import deque
from time import monotonic

WINDOW_SECONDS = 0.1  # also how long anything that was fetched ahead stays good
_SLOWEST = 5  # tasks in a window; below this pace the round trips cost little, and the order stays exact
_MOST_AHEAD = 32


class Pace:
    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=2 * _MOST_AHEAD)

    def count_one(self) -> None:
        self._recent.append(monotonic())

    def ahead(self) -> int:
        """The tasks that half a window would take, at the pace of the last one."""
        since = monotonic() - WINDOW_SECONDS
        recent = sum(at > since for at in tuple(self._recent))
        return recent // 2 if recent >= _SLOWEST else 0
