"""The offers that Olum has just had no turn for, so that it is not asked about them again at once."""

from collections.abc import Hashable, Iterable
from math import inf
from threading import Lock
from time import monotonic
from typing import NamedTuple

from olum_client.dispatch.offers import Offers, terms

Key = Hashable

STANDING: Key = "standing"  # stands for all standing offers
_LONGEST_FOR_RATE = 1.0  # seconds, however far off the limit's end is, as an operator may raise it
_LONGEST_FOR_ROOM = 0.5
_SOON_SECONDS = 2 * _LONGEST_FOR_RATE  # a later resumption is heard of again before it comes
_FORGET_SECONDS = 5.0


class _Refusal(NamedTuple):
    first_at: float
    asked_at: float
    holds_until: float


def keys_of(offers: Offers) -> Iterable[Key]:
    """Another task of the same group may well fit."""
    return ((group, repr([*terms(offer), offer.get("cost")])) for group, offer in offers.items())


class Refusals:
    def __init__(self) -> None:
        self._latest: dict[Key, _Refusal] = {}
        self._lock = Lock()
        self._resumptions: set[float] = set()

    def note(self, keys: Iterable[Key], asked_at: float, resumes_in: float | None) -> None:
        """Without a time from Olum, it holds for a tenth of the time since the first refusal."""
        now = monotonic()
        with self._lock:
            latest = {key: each for key, each in self._latest.items() if each.holds_until > now - _FORGET_SECONDS}
            for key in keys:
                first_at = latest[key].first_at if key in latest else now
                if resumes_in is None:
                    seconds = min((now - first_at) / 10, _LONGEST_FOR_ROOM)
                else:
                    seconds = min(resumes_in, _LONGEST_FOR_RATE)
                latest[key] = _Refusal(first_at, asked_at, now + seconds)
            self._latest = latest
            if resumes_in is not None and resumes_in <= _SOON_SECONDS:
                self._resumptions = {time for time in self._resumptions if time > now} | {now + resumes_in}

    def forget(self, keys: Iterable[Key]) -> None:
        if self._latest:
            with self._lock:
                for key in keys:
                    self._latest.pop(key, None)

    def hold_for(self, keys: Iterable[Key], reported_at: float) -> bool:
        """Whether all are still refused. A report that arrived since may have made room."""
        now = monotonic()
        refusals = map(self._latest.get, keys)
        return all(each and each.asked_at > reported_at and each.holds_until > now for each in refusals)

    def until_rate_allows(self) -> float:
        """One that has passed counts once more, as it may have done so since the caller last asked for a turn."""
        now = monotonic()
        with self._lock:
            first = min(self._resumptions, default=inf)
            self._resumptions = {time for time in self._resumptions if time > now}
        return max(0.0, first - now)
