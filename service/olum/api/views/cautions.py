"""What an operator should know about tasks that a pool stops, withholds or cannot place, each with its remedy."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from olum.api.views.delivery import delivery_cautions
from olum.model.times import format_time
from olum.status.snapshot import Snapshot
from olum_client.answers.status import NO_TENANT, Caution

_MANY_STOPPED = 0.2
_ENOUGH_TASKS = 10  # for a fraction of them to mean something
_MOST_NAMED = 3
_LATELY_SECONDS = 3600
_FEWEST_WITHOUT_TENANT = 0.5  # recent tasks, which fade


def _named(snapshot: Snapshot, chosen: NDArray[np.bool_], field: str, highest_first: bool) -> str:
    positions = np.flatnonzero(chosen)
    fractions = snapshot[field][positions]
    order = np.argsort(-fractions if highest_first else fractions, kind="stable")[:_MOST_NAMED]
    named = ", ".join(f"{snapshot.names[positions[i]]} ({fractions[i]:.0%})" for i in order)
    return named + (f" and {len(positions) - _MOST_NAMED:,} more" if len(positions) > _MOST_NAMED else "")


def _may_stop_many(snapshot: Snapshot, stopped: NDArray[np.bool_]) -> Caution:
    floor = snapshot.rules.min_on_time
    most = f"up to {1 - floor:.0%}" if floor else "most"
    message = f"This pool may stop {most} of a group's tasks, whenever a short deadline earns more per second."
    if stopped.any():
        message += f" Recent tasks that were stopped: {_named(snapshot, stopped, 'recent_stopped', True)}."
    remedy = "set min_on_time to 0.9, or remove deadlines to stop nothing"
    if snapshot.rules.policy == "paper":
        remedy = f'set policy to "auto", and then {remedy}'
    return {"code": "may-stop-many", "message": message, "remedy": f"If tasks should finish, {remedy}."}


def _about_deadlines(snapshot: Snapshot, deadlines: list[float]) -> Iterator[Caution]:
    ended = snapshot["completed"] + snapshot["failed"] + snapshot["timed_out"] + snapshot["expired"]
    judged = snapshot.active & (ended >= _ENOUGH_TASKS)
    can_choose = len(deadlines) > 1 and snapshot.rules.overrun == "cut"
    if can_choose and snapshot.rules.min_on_time < 1 - _MANY_STOPPED:
        yield _may_stop_many(snapshot, judged & (snapshot["recent_stopped"] > _MANY_STOPPED))
    too_short = judged & (snapshot["recent_too_long"] > _MANY_STOPPED)
    if too_short.any():
        yield {
            "code": "deadlines-too-short",
            "message": f"Many recent tasks missed even the longest deadline, {format_time(deadlines[-1])}: "
            f"{_named(snapshot, too_short, 'recent_too_long', True)}.",
            "remedy": "Add a longer deadline, unless those tasks hang or their reports are lost.",
        }


def _without_tenant(snapshot: Snapshot) -> Iterator[Caution]:
    theirs = snapshot.names == NO_TENANT
    if snapshot["recent_tasks"][theirs].sum() >= _FEWEST_WITHOUT_TENANT:
        yield {
            "code": "no-tenant",
            "message": f"Workers found no tenant for some tasks. Those share as the one group {NO_TENANT}, which has "
            f"used {np.nansum(snapshot.recent_share[theirs]):.0%} of the recent time.",
            "remedy": "That group's kinds name the tasks, and the workers' logs say why. Let `tenant` cover them, "
            "unless they belong to nobody.",
        }


def _turned_away(snapshot: Snapshot) -> Iterator[Caution]:
    state = snapshot.state
    if state["now"] - state.get("turned_away_at", -np.inf) < _LATELY_SECONDS:
        yield {
            "code": "names-turned-away",
            "message": "The pool had its most groups, so it has turned away new names that had work. The last was "
            f"{state['last_turned_away']}.",
            "remedy": "Remove groups, or set a shorter forget_idle.",
        }


def _oversize(snapshot: Snapshot) -> Iterator[Caution]:
    if len(names := snapshot.names[snapshot.obstacles[0] == "oversize"]):
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        yield {
            "code": "oversize",
            "message": "The next task of these groups is larger than one of its limits, so it never starts: "
            f"{', '.join(names[:_MOST_NAMED])}{more}.",
            "remedy": 'Take that task out of its queue, raise the limit, or set oversize to "run_alone".',
        }


def cautions(snapshot: Snapshot) -> list[Caution]:
    found = list(_about_deadlines(snapshot, snapshot.rules.deadlines)) if snapshot.rules.deadlines else []
    found += [*_without_tenant(snapshot), *_turned_away(snapshot), *_oversize(snapshot), *delivery_cautions(snapshot)]
    if snapshot.held_back.any():
        found.append(
            {
                "code": "held-back",
                "message": f"Groups that fell short of min_success, {snapshot.rules.min_success:.0%}, get only trial "
                "tasks while others have work. Their recent tasks that succeeded: "
                f"{_named(snapshot, snapshot.held_back, 'recent_success', False)}.",
                "remedy": "Mend what makes their tasks fail, and they recover by themselves; or lower min_success.",
            }
        )
    return found
