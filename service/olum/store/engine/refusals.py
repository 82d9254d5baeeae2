"""Turns the causes for which a script refuses into errors that tell what to do."""

import math
from collections.abc import Callable
from typing import Any

from olum import errors
from olum.model.settings import TOO_MANY_PRIORITIES, Policy, needs_other_policy
from olum.model.times import format_time
from olum.policy.records import PARENT
from olum.store.engine.keys import FORMAT

_ROUNDING_SECONDS = 1e-5


def newer_format(found: int, what: str) -> errors.NewerFormat:
    return errors.NewerFormat(
        f"{what} is in format {found}, and this version of Olum reads up to format {FORMAT}. "
        "It was left untouched; upgrade Olum to open it"
    )


class Outdated(Exception):
    """The settings changed after they were read. Read them again."""


class Sweeping(Exception):
    """An earlier change of rules has yet to reach every group. Finish that first."""


class TooLarge(Exception):
    """The pool is too large to be given all its settings in one script. Send only what changes."""


def unsupported(field: str, policy: Policy) -> errors.InvalidInput:
    return errors.InvalidInput(f"{field}: {needs_other_policy(policy)}", field)


def unknown_group(pool: str, name: str) -> errors.UnknownGroup:
    return errors.UnknownGroup(
        f'pool "{pool}" has no group "{name}"; GET /v1/pools/{pool}/status lists its groups', "group"
    )


def unknown_decision(field: str) -> errors.UnknownDecision:
    what = "ref" if field == "ref" else "id"
    return errors.UnknownDecision(
        f"the pool never made this decision, or settled it long ago and forgot it; check the {what}", field
    )


def _invalid(field: str, cause: str) -> errors.InvalidInput:
    return errors.InvalidInput(f"{field}: {cause}", field)


def too_many_groups(field: str, most: int, name: str | None = None) -> errors.InvalidInput:
    turned_away = "" if name is None else f', so "{name}" was turned away'
    return _invalid(field, f"the pool may have at most {most:,} groups{turned_away}; remove some first")


def _other_parent(path: str, parent: str | None = None) -> errors.InvalidInput:
    has = "no parent" if parent is None else f'the parent "{parent}"'
    return _invalid(
        f"{path}.parent" if path else "parent", f"the group has {has}; leave this out, or move the group with PATCH"
    )


def _no_group(field: str, name: str) -> errors.OlumError:
    return errors.InvalidInput(
        f'{field}: the pool has no group "{name}"; add it to the pool, leave it out, or set new_groups', field
    )


def _at_limit(about: Any) -> errors.AtLimit:
    first = dict(about or ())  # Lua packs an empty one as a list
    resumes_in = first.get("resumes_in")
    waits_for_room = first.get("waits_for_room", True)
    causes = ["a max_in_flight or the pool's capacity"] * waits_for_room + ["rate_limits"] * (resumes_in is not None)
    message = f"every eligible group is held by {', or by '.join(causes)}"
    if "setting" in first:
        whose = f' of "{first["parent"]}"' if "parent" in first else ""
        room = f', where room is reserved for "{first["reserved_for"]}"' if "reserved_for" in first else ""
        message += f' (the first, "{first["group"]}", by the {first["setting"]}{whose}{room})'
    times = ["after a report"] * waits_for_room + ([] if resumes_in is None else [f"in {format_time(resumes_in)}"])
    error = errors.AtLimit(f"{message}; ask again {' or '.join(times)}", "eligible")
    error.resumes_in = resumes_in and round(resumes_in + 5e-7, 6)
    if resumes_in is not None and not waits_for_room:
        error.retry_after = max(1, math.ceil(resumes_in - _ROUNDING_SECONDS))
    return error


def _no_eligible_group(about: Any) -> errors.NoEligibleGroup:
    if about and about.get("setting") == "oversize":
        cause = f'the task of "{about["group"]}" is larger than one of its limits, and no other group has one to start'
        return errors.NoEligibleGroup(f'{cause}; raise the limit, or set oversize to "run_alone"', "eligible")
    return errors.NoEligibleGroup(
        "every eligible group is paused or has no waiting task; ask again when one has work", "eligible"
    )


def _oversize(field: str, whose: str | None = None) -> errors.InvalidInput:
    holder = "it is under" if whose is None else f'of "{whose.removeprefix(PARENT)}"' if whose else "of the pool"
    return _invalid(field, f'the task is larger than a limit {holder}, and oversize is "refuse"; ask for less')


def _too_many_waiting(most: int, group: str | None = None) -> errors.TooManyWaiting:
    whose = "the pool" if group is None else f'"{group}"'
    return errors.TooManyWaiting(f"{whose} has its max_waiting of {most:,} tickets; try again later", "group")


_ERRORS: dict[str, Callable[[str, Any], Exception]] = {
    "unknown_pool": lambda pool, _: errors.UnknownPool(
        f'there is no pool "{pool}"; create it with PUT /v1/pools/{pool}', "pool"
    ),
    "newer_format": lambda pool, found: newer_format(found, f'pool "{pool}"'),
    "older_format": lambda pool, _: errors.StoreUnavailable(f'pool "{pool}" is being migrated; try again shortly'),
    "outdated": lambda *_: Outdated(),
    "sweeping": lambda *_: Sweeping(),
    "too_large": lambda *_: TooLarge(),
    "unknown_group": unknown_group,
    "unsupported": lambda _, about: unsupported(*about),
    "unsupported_group": lambda _, about: errors.InvalidInput(
        f'policy: "{about[0]}" cannot honour the settings of group "{about[1]}"; change or remove that first', "policy"
    ),
    "offers_stand": lambda _, count: _invalid(
        "policy", f'"paper" cannot honour standing offers, and the pool has {count:,}; withdraw them first'
    ),
    "tickets_wait": lambda _, count: _invalid(
        "policy", f'"paper" cannot honour tickets, and {count:,} wait; let them be granted or leave first'
    ),
    "unknown_decision": lambda _, field: unknown_decision(field),
    "ref_in_use": lambda *_: errors.RefInUse(
        "a task that waits or is in flight has this ref; report that one first, or use another ref", "ref"
    ),
    "not_in_flight": lambda *_: errors.NotInFlight(
        "the decision is reported or has expired, so its deadline cannot change", "deadline"
    ),
    "no_deadline": lambda *_: _invalid("deadline", "the decision has none to extend, as its pool only shares"),
    "shorter_deadline": lambda _, seconds: _invalid(
        "deadline", f"counts from the decision, and should not be below the {seconds:g} seconds that it has"
    ),
    "not_reported": lambda *_: errors.NotReported("the decision has no report yet; send that in place of this", "id"),
    "no_reward": lambda *_: _invalid("reward", 'only a "completed" task earns a reward; amend the outcome too'),
    "no_duration": lambda *_: _invalid("duration", "required for this outcome, as the report had none"),
    "unknown_ticket": lambda *_: errors.UnknownTicket(
        "the pool has no such ticket. It has left, or nobody asked about it within its ttl; join again", "id"
    ),
    "unknown_source": lambda pool, name: errors.UnknownSource(
        f'pool "{pool}" has no source "{name}"; GET /v1/pools/{pool}/sources lists its sources', "name"
    ),
    "too_many_sources": lambda _, most: _invalid("name", f"the pool may have at most {most} sources; remove one first"),
    "oversize": lambda _, about: _oversize(*about),
    "too_many_waiting": lambda _, about: _too_many_waiting(*about),
    "too_many_tickets": lambda _, most: errors.TooManyWaiting(
        f"{most:,} tasks of this pool wait or await a report; try again later, or raise --max-in-flight"
    ),
    "priorities": lambda _, field: _invalid(field, TOO_MANY_PRIORITIES),
    "unknown_offered": lambda _, about: _no_group(*about),
    "unknown_observed": lambda _, about: _no_group(f"observations.{about[0]}.group", about[1]),
    "unknown_parent": lambda _, about: _invalid(
        ".".join([*filter(None, about[:2]), "parent"]),
        f'the pool has no parent "{about[2]}"; add it to parents, or set new_groups',
    ),
    "other_parent": lambda _, about: _other_parent(*about),
    "cycle": lambda _, about: _invalid(
        f"parents.{about[0]}.parent", f'"{about[1]}" is itself within "{about[0]}", which would make a cycle'
    ),
    "too_deep": lambda _, name: _invalid(f"parents.{name}.parent", "parents may be nested at most 8 levels deep"),
    "parent_in_use": lambda _, name: _invalid(
        "parents", f'"{name}" is still in use; keep it, or first move or remove what has it as parent'
    ),
    "last_group": lambda pool, _: errors.LastGroup(
        f'this is the last group of pool "{pool}"; pause it, add another first, or delete the pool', "group"
    ),
    "too_many_groups": lambda _, about: too_many_groups(*about),
    "floors": lambda _, about: errors.InvalidInput(
        f"{about[0]}: the floors of siblings would add up to {about[1]:g}; lower them to at most 1", about[0]
    ),
    "no_eligible_group": lambda _, about: _no_eligible_group(about),
    "at_limit": lambda _, about: _at_limit(about),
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


def refusal(pool: str, reply: dict[str, Any]) -> Exception:
    return _ERRORS[reply["refused"]](pool, reply.get("about"))


def accepted(pool: str, reply: Any) -> Any:
    """The reply, unless it is a refusal."""
    if isinstance(reply, dict) and "refused" in reply:
        raise refusal(pool, reply)
    return reply
