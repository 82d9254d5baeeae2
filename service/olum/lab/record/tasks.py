"""What became of each decision, according to its last event."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from olum.errors import InvalidInput
from olum.lab.record.period import Period, moment
from olum_client import Pool
from olum_client.answers.decisions import DecisionDetail
from olum_client.answers.events import Event
from olum_client.answers.tasks import Outcome

Fate = Outcome | Literal["expired", "in_flight"]

# An event's time is cut to the millisecond, so it can be just before that of its decision.
_MARGIN = timedelta(seconds=1)
_EPOCH = datetime.fromtimestamp(0, UTC)


class Task(NamedTuple):
    """The fields are the columns of an export, as docs/guides/events.md describes them."""

    decision_id: str
    ref: str | None
    group: str
    parent: str | None
    kind: str | None
    size: float
    submit: str
    start: str
    wait: float | None
    duration: float | None
    outcome: Fate
    reward: float
    deadline: float | None
    first_deadline: float | None
    charged: float
    cost: float | None
    reported_outcome: Outcome | None
    reported_duration: float | None
    contested: bool
    target_share: float | None

    @property
    def ran(self) -> bool:
        """To its end, whatever that was."""
        return self.outcome not in ("declined", "in_flight") and (self.outcome != "cancelled" or bool(self.duration))


def _fate(decision: DecisionDetail) -> Fate:
    if report := decision["report"]:
        return report["counted_as"]
    if decision["state"] == "in_flight":
        return "in_flight"
    return "declined" if decision["expired_by"] == "accept_within" else "expired"


def _duration(decision: DecisionDetail, fate: Fate) -> float | None:
    """The seconds that Olum counted, unless those were only what it had expected."""
    report, deadline = decision["report"], decision["deadline"]
    if fate in ("declined", "in_flight"):
        return None
    if report is None:
        return deadline if deadline and decision["expired_by"] == "report_grace" else decision["elapsed"]
    seconds = report["duration"]
    if seconds is None or deadline is None:
        return seconds if deadline is None else deadline
    if seconds <= deadline:
        return deadline if fate == "timed_out" else seconds
    is_overrun_charged = not report["overrun_seconds"] and decision["cost"] is None
    return seconds if is_overrun_charged else deadline


def _timestamp(at: datetime) -> str:
    return f"{at:%Y-%m-%dT%H:%M:%S.%f}Z"


def _task(event: Event, start: datetime) -> Task:
    decision = event["decision"]
    reason, report, fate = decision["reason"], decision["report"], _fate(decision)
    waited = timedelta(seconds=min(decision["waited"] or 0, start.timestamp()))  # or the date could overflow
    return Task(
        decision_id=decision["id"],
        ref=decision["ref"],
        group=decision["group"],
        parent=reason["parents"][-1] if reason["parents"] else None,
        kind=decision["kind"],
        size=decision["size"],
        submit=_timestamp(start - waited),
        start=_timestamp(start),
        wait=decision["waited"],
        duration=_duration(decision, fate),
        outcome=fate,
        reward=event["earned"],
        deadline=decision["deadline"],
        first_deadline=decision["first_deadline"],
        charged=event["charged"],
        cost=decision["cost"],
        reported_outcome=report["outcome"] if report else None,
        reported_duration=report["duration"] if report else None,
        contested=reason["runner_up"] is not None,
        target_share=reason["target_share"],
    )


def events_bearing_on(
    pool: Pool, period: Period, group: str | None = None, advance: Callable[[], object] = lambda: None
) -> Iterator[Event]:
    """They go on past the period's end, because a report or an amendment can come at any time."""
    for event in pool.events(since=period.since and max(period.since, _EPOCH) - _MARGIN, group=group):
        advance()
        yield event


def tasks_of(events: Iterable[Event], period: Period) -> Iterator[Task]:
    """The decisions made in the period, oldest first. They wait on disk, as any later event may change one."""
    tasks = (
        _task(event, start)
        for event in events
        if "decision" in event and (start := moment(event["decision"]["made_at"])) in period
    )
    try:
        with closing(sqlite3.connect("")) as scratch:
            scratch.execute("CREATE TABLE tasks (start, id, task, PRIMARY KEY (start, id))")
            scratch.executemany(
                "INSERT INTO tasks VALUES (?, ?, ?) ON CONFLICT (start, id) DO UPDATE SET task = excluded.task",
                ((task.start, task.decision_id, json.dumps(task)) for task in tasks),
            )
            for (stored,) in scratch.execute("SELECT task FROM tasks ORDER BY start, rowid"):
                yield Task(*json.loads(stored))
    except sqlite3.OperationalError as error:
        raise InvalidInput(
            f"Cannot keep the tasks in a temporary file: {error}. Set TMPDIR to a larger disk."
        ) from None
