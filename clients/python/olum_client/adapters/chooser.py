"""How a worker asks whose task is next: by naming a few tenants, and by standing offers among many."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

from olum_client.adapters.lines import Backlog, Lines
from olum_client.adapters.standing import FEW, MOST_NAMED, Standing
from olum_client.dispatch import Dispatcher, Turn
from olum_client.dispatch.offers import Offers

_TEND_SECONDS = 0.5
_LEAVE_SECONDS = 5.0
_SHORT_LINE = 32  # tasks; workers that choose at the same moment seldom use up a longer one


def _without(kinds: Collection[str], offers: Offers) -> Offers:
    return {tenant: offer for tenant, offer in offers.items() if offer.get("kind") not in kinds} if kinds else offers


class Chooser:
    """For one thread at a time."""

    def __init__(self, lines: Lines, dispatcher: Dispatcher) -> None:
        self._lines, self._dispatcher = lines, dispatcher
        self._standing = Standing(lines, dispatcher)
        self._tend_at = 0.0

    def look(self, sources: Sequence[str]) -> list[Backlog]:
        if monotonic() >= self._tend_at:
            self._standing.tend()
            self._tend_at = monotonic() + _TEND_SECONDS
        return self._lines.look(sources, FEW)

    @contextmanager
    def undisputed(self, backlog: Backlog) -> Iterator[Backlog]:
        """Get turns and take their tasks within this, or two workers may each spend a tenant's quota on one task."""
        short = [tenant for tenant, offer in backlog.offers.items() if offer["waiting"] <= _SHORT_LINE]
        if short and self._dispatcher.spends_quota(short):
            with self._lines.choosing(backlog.source):
                yield self._lines.look([backlog.source], FEW)[0]
        else:
            yield backlog

    def turns(self, count: int, backlog: Backlog, barred_kinds: Collection[str] = ()) -> list[Turn]:
        """A tenant whose next task is of a kind that this worker cannot start now gets none."""
        offers = backlog.offers
        if backlog.tenants > FEW:
            if not barred_kinds and (turns := self._standing.turns(count, backlog.source)) is not None:
                return turns
            offers = self._lines.sample(backlog.source, MOST_NAMED)
        offers = _without(barred_kinds, offers)
        return self._dispatcher.turns(count, offers) if offers else []

    def expect(self, backlog: Backlog, count: int | None = None, barred_kinds: Collection[str] = ()) -> None:
        """For a worker with no slot free yet. Among many tenants, nothing is decided ahead."""
        if offers := _without(barred_kinds, backlog.offers):
            self._dispatcher.expect(offers, count)

    def leave(self) -> None:
        """The last worker should leave no offer standing for lines that are gone."""
        self._standing.tend(_LEAVE_SECONDS)
