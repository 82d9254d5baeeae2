"""Hands out turns: by Olum's decisions while it answers, and in a local fair order while it does not."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from threading import RLock
from time import monotonic
from typing import Any, Self, TypeVar, cast

from olum_client import errors, operations
from olum_client.blocking import Client
from olum_client.calls import Call, Retry, Unreachable
from olum_client.dispatch.fallback import LocalOrder
from olum_client.dispatch.faults import Faults
from olum_client.dispatch.flusher import OUTAGES, Flusher
from olum_client.dispatch.lookahead import Lookahead
from olum_client.dispatch.names import acceptable
from olum_client.dispatch.offers import Offer, Offers, as_sent, less_one, offers_of
from olum_client.dispatch.outbox import NO_TURN_NOW, Outbox
from olum_client.dispatch.pace import WINDOW_SECONDS, Pace
from olum_client.dispatch.refusals import STANDING, Key, Refusals, keys_of
from olum_client.dispatch.restraint import Restraint
from olum_client.dispatch.setup import NEW_POOL, prepare
from olum_client.dispatch.turn import Turn
from olum_client.operations import Decision, Eligible, Offered

log = logging.getLogger("olum.client")

T = TypeVar("T")

NO_STANDING_OFFERS = (errors.InvalidInput, errors.UnknownRoute)  # as from an older release, which still takes names
_BACKGROUND_TIMEOUT = 3.0
_LARGEST_BATCH = 1000
_MOST_GUESSED = 4  # Olum counts a long run of cancelled turns against their group
_SOON_SECONDS = 0.8 * WINDOW_SECONDS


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
        self._ahead = Lookahead(self._from_olum, lambda: self._flusher.wake())
        self._is_told_when = False  # a caller of `expect` knows better when to fetch ahead
        self._local, self._faults, self.pace = LocalOrder(), Faults(), Pace()
        self.outbox = Outbox(self.pool, outbox)
        self._refusals, self._restraint = Refusals(), Restraint(self.pool)

        def get_ready() -> None:
            prepare(self.pool, settings, needs or {})
            self._restraint.read()

        try:
            self._flusher = Flusher(self.pool, self.outbox, timeout, self._tend, get_ready, self._restraint.read_if_due)
        except BaseException:
            client.close()
            raise

    @property
    def trouble(self) -> Exception | None:
        """Why turns are being given without Olum, or None."""
        return self._flusher.trouble

    def retry_in(self, longest: float) -> float:
        """How long to wait after getting no turn: `longest` seconds, or less if a rate limit lets a task start then."""
        return min(longest, self._refusals.until_rate_allows())

    def spends_quota(self, groups: Collection[str] | None = None) -> bool:
        """Whether a turn among these groups, or among any, may count against a rate limit even if it is cancelled."""
        return not self.trouble and self._restraint.spends_quota(groups)

    def may_ask_ahead(self, groups: Collection[str] | None = None) -> bool:
        """Whether turns that are taken before a slot is free would waste no quota and upset no priority."""
        return self._restraint.allows_asking_ahead(groups)

    def next(self, eligible: Eligible) -> Turn | None:
        """Whose task to start. None if nothing may start now, as under a limit: ask again shortly."""
        turns = self.turns(1, eligible)
        return turns[0] if turns else None

    def turns(self, count: int, eligible: Eligible) -> list[Turn]:
        """Up to `count` turns, in order."""
        offers = offers_of(eligible)
        has_newcomer = self._ahead.has_newcomer(offers)
        may_ask_ahead = self.may_ask_ahead(offers)
        if self._restraint.ranks(offers):
            self._ahead.cancel_all()
        turns = self._for_unknown_groups(count, offers, only_if_owed=True)
        turns += [] if has_newcomer else self._ahead.take(count - len(turns), offers)
        if (wanted := count - len(turns)) > 0 and offers:
            made = None if self.trouble else self._from_olum(wanted, offers)
            for turn in made or ():
                less_one(offers, turn.group)
            turns += self._from_local_order(wanted, offers) if made is None else made
            turns += self._for_unknown_groups(count - len(turns), offers, only_if_owed=False)
        if turns and may_ask_ahead and not self.trouble:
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
        if count and not self.trouble and self.may_ask_ahead(offers := offers_of(eligible)):
            self._ahead.fill_now(count, offers)

    def offer(self, changes: Offers) -> int:
        """Replaces these groups' standing offers, and returns how many stand. `{"waiting": 0}` withdraws one."""
        return self._send_standing(changes, lambda sent: operations.offer(self.pool.name, sent))

    def standing_turns(self, count: int, changes: Offers) -> list[Turn]:
        """Up to `count` turns among the standing offers, after these changes to them. None are fetched ahead."""
        self._flusher.wait_for_first()
        asked_at = monotonic()
        try:
            decisions = self._send_standing(changes, lambda sent: self._batch(count, "standing", sent))
        except (*NO_TURN_NOW, errors.Overloaded) as error:
            self._note_refusal([STANDING], asked_at, error)
            if isinstance(error, errors.NoEligibleGroup):
                raise
            return []
        self._refusals.forget([STANDING])
        self._flusher.note_decision(decisions[0].lease if decisions else None)
        turns = [self._give(each.group, each.offer or {}, each) for each in decisions]
        if decisions and decisions[0].turned_away:  # only `turns` can serve such a group
            for turn in turns:
                turn.cancel()
            raise errors.InvalidInput("offers: the pool has its most groups, and turned a new name away", "offers")
        return turns

    def was_refused_standing(self) -> bool:
        """Whether `standing_turns` found none so lately that it is no use yet, unless an offer has changed."""
        return self._was_refused([STANDING])

    def close(self) -> None:
        """Cancels the turns that are still open, and tries once more to send the outbox."""
        self._ahead.close()
        with self._lock:
            for turn in tuple(self._open):
                turn.cancel()
        self._flusher.close()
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
        sound = self._faults.mended(group, offer)
        turn.size, turn.cost = sound.get("size") or 1.0, sound.get("cost")
        with self._lock:
            self._open.add(turn)
        return turn

    def _settle(self, turn: Turn) -> None:
        with self._lock:
            self._open.discard(turn)
            self._local.charge(turn)
            self._restraint.note_end(turn)
        if turn.started:
            self.pace.count(turn.elapsed)
        self.outbox.add(turn)
        if turn.fills_limit and turn.started:
            # Else its group would be passed over for the very place that it has freed.
            self._flusher.send_first()
            self._ahead.count_as_new(turn.group)
        self._flusher.wake()

    def _was_refused(self, keys: Iterable[Key]) -> bool:
        if is_refused := not self.trouble and self._refusals.hold_for(keys, self.outbox.reported_at):
            self._flusher.hurry()
        return is_refused

    def _note_refusal(self, keys: Iterable[Key], asked_at: float, error: errors.OlumError) -> None:
        resumes_in = error.resumes_in if isinstance(error, errors.AtLimit) else None
        self._refusals.note(keys, asked_at, resumes_in)
        if resumes_in is not None:
            self._restraint.note_rate_limit()
        self._flusher.hurry()  # a report in the outbox may free a place

    def _from_olum(self, count: int, offers: Offers) -> list[Turn] | None:
        self._flusher.wait_for_first()
        if self._was_refused(keys_of(offers)):
            return []
        asked_at = monotonic()
        try:
            decisions = self._send(offers, lambda sent: self._batch(count, sent))
        except (*NO_TURN_NOW, errors.Overloaded) as error:
            self._note_refusal(keys_of(offers), asked_at, error)
            return []
        except errors.OlumError as error:
            self._flusher.note_trouble(error)
            return None
        self._flusher.note_decision(decisions[0].lease if decisions else None)
        groups = {acceptable(str(group)): group for group in offers}
        for name in decisions[0].turned_away if decisions else ():
            self._faults.note_unknown(groups[name], "the pool has its most groups")
        turns = [self._give(groups[each.group], offers[groups[each.group]], each) for each in decisions]
        self._refusals.forget(chain([STANDING], keys_of({turn.group: turn.offer for turn in turns})))
        return turns

    def _batch(self, count: int, eligible: Eligible, offers: Offered | None = None) -> Call[list[Decision]]:
        return operations.decide_batch(self.pool.name, min(count, _LARGEST_BATCH), eligible, offers=offers or None)

    def _send(self, offers: Offers, make_call: Callable[[Offered], Call[T]]) -> T:
        """The call is made anew for as long as Olum finds fault with another group in it."""
        while True:
            sound = self._faults.sound(offers)
            call: Call[Any] = make_call(as_sent(sound))
            try:
                return cast(T, self.pool.client.send(replace(call, timeout=self._timeout)))
            except errors.Overloaded:
                raise
            except errors.OlumError as error:
                if isinstance(error, OUTAGES) and "Idempotency-Key" in call.headers:
                    self.outbox.add_unanswered(call)
                if not self._faults.note(error, sound):
                    raise

    def _send_standing(self, changes: Offers, make_call: Callable[[Offered], Call[T]]) -> T:
        if trouble := self.trouble:
            raise Unreachable(f"Olum is not asked until it answers again: {trouble}")
        try:
            return self._send(changes, make_call)
        except errors.OlumError as error:
            if not isinstance(error, (*NO_TURN_NOW, *NO_STANDING_OFFERS, errors.Overloaded)):
                self._flusher.note_trouble(error)
            raise

    def _for_unknown_groups(self, count: int, offers: Offers, only_if_owed: bool) -> list[Turn]:
        """A group that the pool does not take runs one task at a time, and gets no more time than the others."""
        turns: list[Turn] = []
        if unknown := self._faults.unknown_among(offers):
            with self._lock:
                idle = set(unknown) - {turn.group for turn in self._open}
                rivals = {group: offers[group] for group in offers if group in idle or group not in unknown}
                while idle and len(turns) < count:
                    among = rivals if only_if_owed else {each: rivals[each] for each in rivals if each in idle}
                    group = self._local.choose(among, self._open)
                    if group not in idle:
                        break
                    turns.append(self._give(group, rivals.pop(group), None))
                    idle.remove(group)
                    less_one(offers, group)
        return turns

    def _from_local_order(self, count: int, offers: Offers) -> list[Turn]:
        turns: list[Turn] = []
        with self._lock:
            while offers and len(turns) < count:
                group = self._local.choose(offers, self._open)
                turns.append(self._give(group, offers[group], None))
                less_one(offers, group)
        return turns

    def _tend(self) -> tuple[list[Turn], bool]:
        """For the flusher: the open turns, and whether to look again soon."""
        has_spares = self._ahead.cancel_stale()
        with self._lock:
            return list(self._open), has_spares
