"""Turns the causes for which a script refuses into errors that tell what to do."""

from collections.abc import Callable
from typing import Any

from olum import errors
from olum.model.settings import MAX_GROUPS
from olum.store.keys import FORMAT


def newer_format(found: int, what: str) -> errors.NewerFormat:
    return errors.NewerFormat(
        f"{what} is in format {found}, and this version of Olum reads up to format {FORMAT}. "
        "It was left untouched; upgrade Olum to open it"
    )


def _no_group(field: str, name: str) -> errors.OlumError:
    return errors.InvalidInput(f'{field}: the pool has no group "{name}"; add it to the pool or leave it out', field)


_ERRORS: dict[str, Callable[[str, Any], errors.OlumError]] = {
    "unknown_pool": lambda pool, _: errors.UnknownPool(
        f'there is no pool "{pool}"; create it with PUT /v1/pools/{pool}', "pool"
    ),
    "newer_format": lambda pool, found: newer_format(found, f'pool "{pool}"'),
    "unknown_group": lambda pool, name: errors.UnknownGroup(
        f'pool "{pool}" has no group "{name}"; GET /v1/pools/{pool} lists its groups', "group"
    ),
    "unknown_eligible": lambda _, name: _no_group("eligible", name),
    "unknown_observed": lambda _, about: _no_group(f"observations.{about[0]}.group", about[1]),
    "last_group": lambda pool, _: errors.LastGroup(
        f'this is the last group of pool "{pool}"; pause it, add another first, or delete the pool', "group"
    ),
    "too_many_groups": lambda *_: errors.InvalidInput(
        f"group: a pool has at most {MAX_GROUPS:,} groups; remove one first", "group"
    ),
    "floors": lambda _, total: errors.InvalidInput(
        f"min_share: the pool's floors would add up to {total:g}; lower them to at most 1", "min_share"
    ),
    "no_eligible_group": lambda *_: errors.NoEligibleGroup(
        "every eligible group is paused or has no waiting task; ask again when one has work", "eligible"
    ),
    "budget_spent": lambda *_: errors.BudgetSpent("the pool's budget is spent; raise it to reopen the pool", "budget"),
    "budget_reserved": lambda *_: errors.BudgetReserved(
        "the deadlines of tasks in flight reserve the rest of the budget; ask again after a report", "budget"
    ),
    "too_many_in_flight": lambda _, most: errors.TooManyInFlight(
        f"{most:,} decisions of this pool await a report; send the reports, or raise --max-in-flight"
    ),
    "idempotency_mismatch": lambda *_: errors.IdempotencyMismatch(
        "this Idempotency-Key was used with another request; send the same request or use a new key", "Idempotency-Key"
    ),
}


def refusal(pool: str, reply: dict[str, Any]) -> errors.OlumError:
    return _ERRORS[reply["refused"]](pool, reply.get("about"))


def accepted(pool: str, reply: Any) -> Any:
    """The reply, unless it is a refusal."""
    if isinstance(reply, dict) and "refused" in reply:
        raise refusal(pool, reply)
    return reply
