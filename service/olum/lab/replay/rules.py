"""What the reader must know of settings that hold jobs back under Olum, and under no other policy."""

from collections.abc import Iterator
from datetime import UTC, datetime

from olum.lab.replay.machine import Machine, first_date
from olum.lab.tasklog import TaskLog
from olum.model.settings import ParentSettings, PoolSettings, RateLimit


def _members(settings: PoolSettings) -> list[ParentSettings]:
    return [*settings.groups.values(), *(settings.parents or {}).values(), *filter(None, [settings.new_groups])]


def _rate_limits(settings: PoolSettings) -> list[RateLimit]:
    of_members = (limit for member in _members(settings) for limit in member.rate_limits or [])
    return [*(settings.rate_limits or []), *of_members]


def binding_rules(settings: PoolSettings) -> str:
    """In words, or empty if there are none."""
    in_use = {
        "priorities": any(member.priority for member in _members(settings)),
        "rate limits": bool(_rate_limits(settings)),
    }
    return " and ".join(rule for rule, is_used in in_use.items() if is_used)


def _calendar(log: TaskLog) -> str:
    if (first := first_date(log)) is None:
        return (
            "The log has no dates, so for calendar periods its first job is taken to arrive at midnight on a Monday, "
            "1 January."
        )
    date = datetime.fromtimestamp(first, UTC)
    return f"Calendar periods follow the log's dates, by which its first job arrives at {date:%Y-%m-%d %H:%M} UTC."


def notes_on_rules(log: TaskLog, machine: Machine, settings: PoolSettings) -> Iterator[str]:
    if rules := binding_rules(settings):
        yield (
            f"Olum's waits include those that the settings' {rules} ask for. The other policies and the log are not "
            "bound by them. To compare the orders alone, replay without them."
        )
    limits = _rate_limits(settings)
    if any(limit.cost for limit in limits):
        yield "For rate limits, a job's cost is its size times its seconds."
    if any(isinstance(limit.per, str) for limit in limits):
        yield _calendar(log)
    if settings.oversize == "refuse" and machine.source == "all":
        yield "With --source all, Olum knows no sizes beforehand, so it judges every job as size 1 for oversize."
    of_tickets = filter(None, [settings, settings.new_groups, *settings.groups.values()])
    if settings.grant != "at_once" or any(each.max_waiting is not None for each in of_tickets):
        yield "A replay has no tickets, so max_waiting and grant have no effect here."
