"""A stretch of time, and how much of it a pool's events cover."""

from dataclasses import dataclass
from datetime import UTC, datetime

from olum.errors import InvalidInput
from olum.model.times import format_time
from olum_client import Pool


def moment(given: datetime | str) -> datetime:
    """The client leaves the times in its answers as text."""
    return datetime.fromisoformat(str(given))


def in_utc(at: datetime) -> str:
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


@dataclass(frozen=True)
class Period:
    """None leaves an end open."""

    since: datetime | None = None
    before: datetime | None = None

    def __contains__(self, at: datetime) -> bool:
        return (self.since is None or self.since <= at) and (self.before is None or at < self.before)


def check_coverage(pool: Pool, period: Period) -> list[str]:
    """Says what part of the period the events miss. Raises InvalidInput if that is all of it."""
    keep, oldest = pool.settings().get("keep"), next(pool.events(), None)
    if oldest is None and not keep:
        raise InvalidInput(
            f"Pool {pool.name} records no events, as it has no `keep`. To record from now on, "
            f'send PATCH /v1/pools/{pool.name} with {{"keep": "180d"}}.'
        )
    notes = [] if keep else ["The pool no longer has `keep`, so nothing is recorded since that was removed."]
    kept = f"The pool keeps events for {format_time(keep)}" if keep else "The pool has no `keep`"
    if oldest is None:
        return [f"{kept}, and has none that recent."]
    begins = moment(oldest["at"])
    limit = f"{kept}, and its oldest is from {in_utc(begins)}."
    if period.before is not None and period.before <= begins:
        raise InvalidInput(f"The period ends before the record begins. {limit} Choose a later --to.")
    if period.since is not None and period.since < begins:
        notes.append(f"The period starts before the record begins, so its first part is missing. {limit}")
    return notes
