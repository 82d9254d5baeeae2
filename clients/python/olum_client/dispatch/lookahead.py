"""Turns that are fetched while a task runs, so that the next task need not wait for Olum."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from math import inf
from threading import RLock
from time import monotonic

from olum_client.dispatch.offers import Offer, Offers, less_one, terms
from olum_client.dispatch.pace import WINDOW_SECONDS
from olum_client.dispatch.turn import Turn


def _fits(turn: Turn, offer: Offer) -> bool:
    return terms(turn.offer) == terms(offer) and turn.offer.get("cost") == offer.get("cost")


class Lookahead:
    """A spare turn holds a place under the pool's limits, so it is cancelled if it is not used within a window."""

    def __init__(self, fetch: Callable[[int, Offers], list[Turn] | None], on_spare: Callable[[], None]) -> None:
        self._fetch, self._on_spare, self._lock = fetch, on_spare, RLock()
        self._spare: deque[Turn] = deque()
        self._known: set[str] = set()
        self._newcomers_in_a_row = 0
        self._held_back_until = 0.0
        self._background = ThreadPoolExecutor(1, "olum-lookahead")
        self._fetching: Future[None] | None = None

    def has_newcomer(self, offers: Offers) -> bool:
        """Whether a group has work that had none at the last call. The spare turns were decided without it."""
        known, self._known = self._known, set(offers)
        self._newcomers_in_a_row = 0 if self._known <= known else self._newcomers_in_a_row + 1
        return self._newcomers_in_a_row > 0

    def count_as_new(self, group: str) -> None:
        self._known.discard(group)

    def take(self, count: int, offers: Offers) -> list[Turn]:
        """Takes the tasks of those that it returns out of `offers`."""
        turns: list[Turn] = []
        with self._lock:
            self.cancel_stale()
            while self._spare and offers and len(turns) < count:
                turn = self._spare.popleft()
                if turn.group in offers and _fits(turn, offers[turn.group]):
                    turn.kind = offers[turn.group].get("kind")
                    less_one(offers, turn.group)
                    turns.append(turn)
                else:
                    turn.cancel()
        return turns

    def fill_now(self, count: int, offers: Offers) -> None:
        """Waits for Olum. With a newcomer among the offers, a new turn goes first, or else none is kept."""
        has_newcomer = self.has_newcomer(offers)
        with self._lock:
            self.cancel_stale()
            missing = max(count - len(self._spare), int(has_newcomer))
            if not has_newcomer:  # which goes before the spares only if it beats their groups too
                self._leave_out_spares(offers)
        if missing <= 0 or not offers:
            return
        if monotonic() < self._held_back_until:
            turns = None
        elif not (turns := self._fetch(missing, offers)):
            self._held_back_until = monotonic() + WINDOW_SECONDS  # as under a limit: do not ask at every call
        with self._lock:
            if turns:
                self._spare = deque([*turns, *self._spare] if has_newcomer else [*self._spare, *turns])
                self._on_spare()
            elif has_newcomer:
                self.cancel_all()

    def refill(self, count: int, offers: Offers) -> None:
        """Fetches `count` in the background, once half as many are left. Not if every call brings a newcomer."""
        if self._newcomers_in_a_row > 1:
            return
        with self._lock:
            if count and len(self._spare) <= count // 2 and (self._fetching is None or self._fetching.done()):
                self._leave_out_spares(offers)
                with suppress(RuntimeError):  # an executor takes no work once the main thread has ended
                    self._fetching = self._background.submit(self._fetch_spares, count, offers)

    def cancel_stale(self) -> bool:
        """Returns whether any are left."""
        with self._lock:
            self._cancel_given_before(monotonic() - WINDOW_SECONDS)
            return bool(self._spare)

    def cancel_all(self) -> None:
        with self._lock:
            self._cancel_given_before(inf)

    def close(self) -> None:
        self._background.shutdown()

    def _cancel_given_before(self, time: float) -> None:
        for turn in [each for each in self._spare if each.given_at < time]:
            self._spare.remove(turn)
            turn.cancel()

    def _leave_out_spares(self, offers: Offers) -> None:
        for turn in self._spare:
            if turn.group in offers:
                less_one(offers, turn.group)

    def _fetch_spares(self, count: int, offers: Offers) -> None:
        if offers and (turns := self._fetch(count, offers)):
            with self._lock:
                self._spare += turns
            self._on_spare()
