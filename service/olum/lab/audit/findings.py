"""An audit of a running pool."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from olum.lab.audit.groups import GroupAudit, audit_groups
from olum.lab.audit.intervals import CONFIDENCE
from olum.lab.record.period import Period, check_coverage, in_utc, moment
from olum.lab.record.tasks import events_bearing_on, tasks_of
from olum_client import Pool
from olum_client.answers.events import Event


@dataclass(frozen=True)
class Audit:
    pool: str
    period: Period
    made_at: datetime
    groups: dict[str, GroupAudit]
    changes: list[Event]  # of settings, in the period
    warnings: list[str]

    def document(self) -> dict[str, Any]:
        since, before = self.period.since, self.period.before
        return {
            "pool": self.pool,
            "from": since and since.isoformat(),
            "to": before and before.isoformat(),
            "made_at": self.made_at.isoformat(),
            "interval": {"method": "wilson", "confidence": CONFIDENCE},
            "warnings": self.warnings,
            "groups": {name: asdict(group) for name, group in self.groups.items()},
            "settings_changes": [
                {"at": change["at"], "key": change["key"], **change["changes"]} for change in self.changes
            ],
        }


def _cautions(changes: list[Event], period: Period, groups: dict[str, GroupAudit]) -> Iterator[str]:
    for change in changes:
        if change["changes"]["rules"].get("keep", True) is None:
            yield f"`keep` was removed at {in_utc(moment(change['at']))}. Nothing was recorded while it was off."
    if later := sum(moment(change["at"]) not in period for change in changes):
        yield f"Changes of settings after the period: {later:,}. Today's targets may not be those of the period."
    if not any(group.offers for group in groups.values()):
        yield "No decision was made in this period."


def audit(pool: Pool, period: Period, advance: Callable[[], object] = lambda: None) -> Audit:
    warnings, changes = check_coverage(pool, period), list[Event]()

    def noting_changes() -> Iterator[Event]:
        for event in events_bearing_on(pool, period, advance=advance):
            if "changes" in event and moment(event["at"]) in Period(period.since):
                changes.append(event)
            yield event

    targets = {name: group["target_share"] for name, group in pool.status()["groups"].items()}
    groups = audit_groups(tasks_of(noting_changes(), period), targets)
    warnings += _cautions(changes, period, groups)
    within = [change for change in changes if moment(change["at"]) in period]
    return Audit(pool.name, period, datetime.now(UTC), groups, within, warnings)
