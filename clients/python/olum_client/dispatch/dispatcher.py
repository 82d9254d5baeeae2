"""Hands out turns: by Olum's decisions while it answers, and in a local fair order while it does not."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from threading import RLock
from typing import Any, Self, TypeVar, cast

from olum_client import errors, operations
from olum_client.blocking import Client
from olum_client.calls import Call, Retry, Unreachable
from olum_client.dispatch.courier import OUTAGES, Courier
from olum_client.dispatch.fallback import LocalOrder
from olum_client.dispatch.lookahead import Lookahead
from olum_client.dispatch.names import acceptable
from olum_client.dispatch.offers import Offer, Offers, as_sent, less_one, offers_of
from olum_client.dispatch.outbox import NO_TURN_NOW, Outbox
from olum_client.dispatch.pace import WINDOW_SECONDS, Pace
from olum_client.dispatch.setup import NEW_POOL, prepare
from olum_client.dispatch.turn import Turn
from olum_client.operations import Decision, Eligible, Offered

log = logging.getLogger("olum.client")

T = TypeVar("T")

NO_STANDING_OFFERS = (errors.InvalidInput, errors.UnknownRoute)  # as from an older release, which still takes names
_HELD_BACK = (errors.AtLimit, errors.BudgetReserved, errors.BudgetSpent)
_BACKGROUND_TIMEOUT = 3.0
_LARGEST_BATCH = 1000
_MOST_GUESSED = 4  # Olum counts a long run of cancelled turns against their group
_SOON_SECONDS = 0.8 * WINDOW_SECONDS
_FAULTY_PARENT = re.compile(r"(?:eligible|offers)\.(.+)\.parent")


def _is_not_routine(record: logging.LogRecord) -> bool:
    """httpx logs every request at INFO, which would be two lines a task in a worker's log."""
    return record.levelno > logging.INFO or log.isEnabledFor(logging.DEBUG) or "/v1/pools/" not in record.getMessage()


class Dispatcher:
    """May be shared between threads. `timeout` is the longest that a turn waits for Olum, in seconds.

    A pool that does not exist is made with `settings`. One that does gets those of `needs` that it has no value for.
    If Olum refuses that, or the key, the error is raised here. Later, only the two methods for standing offers raise
    for Olum's sake, as a local order needs the groups' names: call `turns` with some of them instead.
    """

    def __init__(
        self,
        pool: str,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 0.5,
        outbox: int = 100_000,
        settings: Mapping[str, Any] = NEW_POOL,
        needs: Mapping[str, Any] | None = None,
    ) -> None:
        if not (timeout > 0 and outbox > 0):
            raise errors.InvalidInput("timeout and outbox should be above 0")
        client = Client(url, api_key, timeout=max(timeout, _BACKGROUND_TIMEOUT), retry=Retry(attempts=1))
        self.pool = client.pool(pool)
        logging.getLogger("httpx").addFilter(_is_not_routine)
        self._timeout, self._lock = timeout, RLock()
        self._open: set[Turn] = set()
        self._ahead = Lookahead(self._from_olum, lambda: self._courier.wake())
        self._is_told_when = False  # a caller of `expect` knows better when to fetch ahead
        self._moved: set[str] = set()  # groups that Olum has under another parent than their tasks name
        self._local, self.pace = LocalOrder(), Pace()
        self.outbox = Outbox(self.pool, outbox)
        try:
            self._courier = Courier(
                self.pool, self.outbox, timeout, self._tend, lambda: prepare(self.pool, settings, needs or {})
            )
        except BaseException:
            client.close()
            raise

    @property
    def trouble(self) -> Exception | None:
        """Why turns are being given without Olum, or None."""
        return self._courier.trouble

    def next(self, eligible: Eligible) -> Turn | None:
        """Whose task to start. None if nothing may start now, as under a limit: ask again shortly."""
        turns = self.turns(1, eligible)
        return turns[0] if turns else None

    def turns(self, count: int, eligible: Eligible) -> list[Turn]:
        """Up to `count` turns, in order."""
        offers = offers_of(eligible)
        has_newcomer = self._ahead.has_newcomer(offers)
        turns = [] if has_newcomer else self._ahead.take(count, offers)
        if (wanted := count - len(turns)) > 0 and offers:
            made = None if self.trouble else self._from_olum(wanted, offers)
            for turn in made or ():
                less_one(offers, turn.group)
            turns += self._from_local_order(wanted, offers) if made is None else made
        if turns and not self.trouble:
            self._ahead.refill(self.pace.ahead() or int(not self._is_told_when and self._one_ends_soon()), offers)
        return turns

    def expect(self, eligible: Eligible, count: int | None = None) -> None:
        """Asks Olum now for the turns that follow `count` running tasks, so that `next` and `turns` need not wait.

        By default, those are up to four tasks that are likely to end in a moment. Turns that go unused are cancelled.
        """
        self._is_told_when = True
        if count is None:
            with self._lock:
                count = min(_MOST_GUESSED, sum(turn.started and self._ends_soon(turn) for turn in self._open))
        if count and not self.trouble:
            self._ahead.fill_now(count, offers_of(eligible))

    def offer(self, changes: Offers) -> int:
        """Replaces these groups' standing offers, and returns how many stand. `{"waiting": 0}` withdraws one."""
        return self._send_standing(lambda: operations.offer(self.pool.name, as_sent(changes, self._moved)))

    def standing_turns(self, count: int, changes: Offers) -> list[Turn]:
        """Up to `count` turns among the standing offers, after these changes to them. None are fetched ahead."""
        try:
            decisions = self._send_standing(lambda: self._batch(count, "standing", as_sent(changes, self._moved)))
        except _HELD_BACK:
            self._courier.hurry()
            return []
        self._courier.note_decision(decisions[0].lease if decisions else None)
        return [self._give(each.group, each.offer or {}, each) for each in decisions]

    def close(self) -> None:
        """Cancels the turns that are still open, and tries once more to send the outbox."""
        self._ahead.close()
        with self._lock:
            for turn in tuple(self._open):
                turn.cancel()
        self._courier.close()
        self.pool.client.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _one_ends_soon(self) -> bool:
        with self._lock:
            return any(map(self._ends_soon, self._open))

    def _ends_soon(self, turn: Turn) -> bool:
        return not turn.fills_limit and 0 < self._local.last_seconds(turn.group) - turn.elapsed < _SOON_SECONDS

    def _give(self, group: str, offer: Offer, decision: Decision | None) -> Turn:
        turn = Turn(group, offer, decision, self._settle)
        with self._lock:
            self._open.add(turn)
        return turn

    def _settle(self, turn: Turn) -> None:
        with self._lock:
            self._open.discard(turn)
            self._local.charge(turn)
        if turn.started:
            self.pace.count(turn.elapsed)
        self.outbox.add(turn)
        if turn.fills_limit and turn.started:
            # Else its group would be passed over for the very place that it has freed.
            self._courier.send_first()
            self._ahead.count_as_new(turn.group)
        self._courier.wake()

    def _from_olum(self, count: int, offers: Offers) -> list[Turn] | None:
        try:
            decisions = self._send(lambda: self._batch(count, as_sent(offers, self._moved)))
        except NO_TURN_NOW:
            self._courier.hurry()  # a report in the outbox may free a place
            return []
        except errors.OlumError as error:
            self._courier.note_trouble(error)
            return None
        self._courier.note_decision(decisions[0].lease if decisions else None)
        groups = {acceptable(str(group)): group for group in offers}
        return [self._give(groups[each.group], offers[groups[each.group]], each) for each in decisions]

    def _batch(self, count: int, eligible: Eligible, offers: Offered | None = None) -> Call[list[Decision]]:
        return operations.decide_batch(self.pool.name, min(count, _LARGEST_BATCH), eligible, offers=offers or None)

    def _send(self, make_call: Callable[[], Call[T]]) -> T:
        """The call is made anew for as long as Olum finds another group in it that has moved."""
        self._courier.wait_for_first()
        while True:
            call: Call[Any] = make_call()
            try:
                return cast(T, self.pool.client.send(replace(call, timeout=self._timeout)))
            except errors.OlumError as error:
                if isinstance(error, OUTAGES) and "Idempotency-Key" in call.headers:
                    self.outbox.add_unanswered(call)
                if not self._note_moved_group(error):
                    raise

    def _send_standing(self, make_call: Callable[[], Call[T]]) -> T:
        if trouble := self.trouble:
            raise Unreachable(f"Olum is not asked until it answers again: {trouble}")
        try:
            return self._send(make_call)
        except errors.OlumError as error:
            if not isinstance(error, NO_TURN_NOW + NO_STANDING_OFFERS):
                self._courier.note_trouble(error)
            raise

    def _note_moved_group(self, error: errors.OlumError) -> bool:
        fault = _FAULTY_PARENT.fullmatch(error.field or "")
        if not fault or fault[1] in self._moved:
            return False
        log.warning("%r stays where Olum has it: %s", fault[1], error)
        self._moved.add(fault[1])
        return True

    def _from_local_order(self, count: int, offers: Offers) -> list[Turn]:
        turns: list[Turn] = []
        with self._lock:
            while offers and len(turns) < count:
                group = self._local.choose(offers, self._open)
                turns.append(self._give(group, offers[group], None))
                less_one(offers, group)
        return turns

    def _tend(self) -> tuple[list[Turn], bool]:
        """For the courier: the open turns, and whether to look again soon."""
        has_spares = self._ahead.cancel_stale()
        with self._lock:
            return list(self._open), has_spares
