"""The order of turns without Olum: equal time for every group that has work, by start-time fair queueing."""

from collections import defaultdict
from collections.abc import Iterable
from math import inf

from olum_client.dispatch.offers import Offers
from olum_client.dispatch.turn import Turn

_MOST_REMEMBERED = 10_000
_FIRST_GUESS = 0.001  # seconds; above 0, so that a batch is spread over groups that have run nothing yet


def _size(turn: Turn) -> float:
    return turn.size if isinstance(turn.size, int | float) and 0 < turn.size < inf else 1.0


class LocalOrder:
    def __init__(self) -> None:
        self._level = 0.0  # the least cost used among groups with work; a group that was idle joins here
        self._used: dict[str, float] = {}
        self._last_seconds: dict[str, float] = {}

    def choose(self, offers: Offers, open_turns: Iterable[Turn]) -> str:
        held: defaultdict[str, float] = defaultdict(float)
        for turn in open_turns:
            held[turn.group] += _size(turn) * max(turn.elapsed, self._last_seconds.get(turn.group, _FIRST_GUESS))
        used = {group: max(self._used.get(group, 0.0), self._level) for group in offers}
        self._level = min(used.values())
        chosen = min(offers, key=lambda group: (used[group] + held[group], offers[group].get("waiting") or inf))
        self._used[chosen] = used[chosen]
        return chosen

    def last_seconds(self, group: str) -> float:
        return self._last_seconds.get(group, inf)

    def charge(self, turn: Turn) -> None:
        self._used[turn.group] = self._used.get(turn.group, self._level) + _size(turn) * turn.elapsed
        if turn.started:
            self._last_seconds[turn.group] = turn.elapsed
        if len(self._used) > _MOST_REMEMBERED:
            for group in sorted(self._used, key=self._used.__getitem__)[: _MOST_REMEMBERED // 2]:
                del self._used[group]
                self._last_seconds.pop(group, None)
