"""Keeps a pool's standing offers like the lines of its most crowded source.

The lines are the truth. A wrong offer can cost a decision or delay a tenant, but no task is taken on its word.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import isclose
from time import monotonic
from typing import NamedTuple

from olum_client import errors
from olum_client.adapters.lines import Lines, read_heads
from olum_client.dispatch import Dispatcher, Turn
from olum_client.dispatch.dispatcher import NO_STANDING_OFFERS
from olum_client.dispatch.offers import Offer, Offers, terms

log = logging.getLogger("olum.client")

FEW = 64  # so many tenants are cheap to name, and then turns can be fetched ahead
MOST_NAMED = 256  # in one request, whose cost grows with them
_CATCH_UP_SECONDS = 0.25
_ATTEMPTS = 3


class _Changes(NamedTuple):
    tenants: int
    left: int
    offers: Offers


class Standing:
    def __init__(self, lines: Lines, dispatcher: Dispatcher) -> None:
        self._lines, self._dispatcher = lines, dispatcher
        self._base = f"{lines.sources_key}\n{dispatcher.pool.name}"
        self._unanswered: set[str] = set()  # kept until Olum is back, as the outbox repeats their request before that
        self._last_offered: list[str] = []
        self._asked_among = 0  # tenants; another worker may have sent a newcomer's offer since

    def turns(self, count: int, source: str) -> list[Turn] | None:
        """None if tenants have to be named instead."""
        give_up_at = monotonic() + _CATCH_UP_SECONDS
        with self._despite_olum():
            for _ in range(_ATTEMPTS):
                changes = self._changes("decide", source)
                while changes and changes.left:
                    self._offer(changes.offers)
                    changes = self._changes("decide", source) if monotonic() < give_up_at else None
                if not changes:
                    break
                is_as_before = not changes.offers and changes.tenants == self._asked_among
                if is_as_before and self._dispatcher.was_refused_standing():
                    return []
                self._asked_among = changes.tenants
                with self._sending(changes.offers):
                    turns = self._dispatcher.standing_turns(count, changes.offers)
                if not turns or (turns := self._borne_out(source, turns)):
                    return turns
        return None

    def tend(self, seconds: float = _CATCH_UP_SECONDS) -> None:
        """Sends offers again in rotation, and withdraws them all once few tenants wait."""
        give_up_at = monotonic() + seconds
        with self._despite_olum():
            changes = self._changes("tend")
            if changes and not changes.tenants and self._last_offered:
                # They may have arrived after another worker withdrew them.
                changes.offers.update({tenant: {"waiting": 0} for tenant in self._last_offered})
            while changes and changes.offers:
                standing = self._offer(changes.offers)
                if not changes.left and 2 * standing < changes.tenants:  # Olum has lost its data
                    self._run("refill")
                changes = self._changes("more") if changes.left and monotonic() < give_up_at else None

    def _run(self, action: str, source: str = "", changed: Iterable[str] = ()) -> _Changes | None:
        found = self._lines.run("standing", [], self._base, action, self._lines.base(source), FEW, MOST_NAMED, *changed)
        return _Changes(found[0], found[1], read_heads(found[2])) if found else None

    def _changes(self, action: str, source: str = "") -> _Changes | None:
        if self._dispatcher.trouble:
            return None
        changes = self._run(action, source, self._unanswered)
        self._unanswered.clear()
        return changes

    def _offer(self, offers: Offers) -> int:
        with self._sending(offers):
            return self._dispatcher.offer(offers)

    def _borne_out(self, source: str, turns: list[Turn]) -> list[Turn]:
        """Cancels those whose tenant has no such task, and has their offers put right."""
        offers = self._lines.offers(source, [turn.group for turn in turns])
        for turn in turns:
            if offers[turn.group]["waiting"] and _on_same_terms(turn.offer, offers[turn.group]):
                turn.offer = offers[turn.group]
            else:
                turn.cancel()
        if stale := [turn.group for turn in turns if turn.outcome]:
            self._run("mark", changed=stale)
        return [turn for turn in turns if not turn.outcome]

    @contextmanager
    def _sending(self, offers: Offers) -> Iterator[None]:
        self._last_offered = [tenant for tenant, offer in offers.items() if offer["waiting"]]
        try:
            yield
        except errors.OlumError as error:
            if not isinstance(error, (errors.NoEligibleGroup, *NO_STANDING_OFFERS)):
                self._unanswered.update(offers)
            raise

    @contextmanager
    def _despite_olum(self) -> Iterator[None]:
        try:
            yield
        except NO_STANDING_OFFERS as error:
            log.warning("Naming up to %d tenants at a time, as Olum refuses standing offers: %s", MOST_NAMED, error)
            self._last_offered = []
            self._run("give_up")
        except errors.OlumError:
            pass  # the dispatcher has logged it, unless it was only that no offer stands


def _on_same_terms(decided: Offer, waiting: Offer) -> bool:
    """Olum may leave out a size of 1, and round a number."""
    pairs = zip(terms({"size": 1, **decided}), terms({"size": 1, **waiting}), strict=True)
    return all(isclose(a, b) if isinstance(a, int | float) and isinstance(b, int | float) else a == b for a, b in pairs)
