"""A decision with its state, its report and its reason."""

from datetime import UTC, datetime
from typing import Any, Literal

from typing_extensions import TypedDict

from olum.model.tasks import Decision, Outcome
from olum.model.times import format_time


class Standing(TypedDict):
    """A group at the time of the decision. `target_share` is among the groups then eligible, and null under `paper`."""

    group: str
    queue: float
    target_share: float | None
    reward_rate: float | None


class Reason(Standing):
    on_time: float | None
    samples: float
    runner_up: Standing | None
    summary: str


class Settlement(TypedDict):
    """The report as it came, and what it `counted_as`, was `charged` and `earned`."""

    outcome: Outcome
    duration: float | None
    reward: float
    counted_as: Outcome
    charged: float
    earned: float
    late: bool


class DecisionDetail(Decision):
    made_at: datetime
    state: Literal["in_flight", "reported", "expired"]
    report: Settlement | None
    reason: Reason


def _known(value: Any) -> Any:
    """The store has no null, and keeps false instead."""
    return None if value is False else value


def _why_this_group(decision: dict[str, Any]) -> str:
    group, other, queue = decision["group"], decision["runner_up"], decision["queue"]
    if other is False:
        return f"{group} was the only eligible group."
    if decision["share"] is False:
        cause = "had the highest queue times reward rate" if decision["samples"] else "had no data yet"
    elif queue > 0:
        cause = f"was owed {format_time(queue)}, the most for its {decision['share']:.1%} share"
    else:
        cause = f"was the least ahead of its {decision['share']:.1%} share"
    return f"{group} {cause}; {other} was next."


def _why_this_deadline(decision: dict[str, Any]) -> str:
    deadline = f"The {format_time(decision['deadline'])} deadline"
    if decision["exploring"]:
        return f"{deadline} tests whether more time pays."
    if not decision["samples"]:
        return f"{deadline} is a first guess."
    if decision["on_time"] < 0:
        return f"{deadline} is the longest, as no shorter one is known to meet min_on_time."
    if not decision["rate"]:
        return f"{deadline} is a guess, as no task has paid yet."
    if decision["share"] is False and not decision["queue"]:
        return f"{deadline} is the longest, as an empty queue makes all tie."
    return f"{deadline} earns the most per second of those allowed, and {decision['on_time']:.0%} of its tasks meet it."


def _reason(decision: dict[str, Any]) -> Reason:
    measured = decision["samples"] > 0
    runner_up: Standing = {
        "group": decision["runner_up"],
        "queue": decision["runner_up_queue"],
        "target_share": _known(decision["runner_up_share"]),
        "reward_rate": _known(decision["runner_up_rate"]),
    }
    return {
        "group": decision["group"],
        "queue": decision["queue"],
        "target_share": _known(decision["share"]),
        "reward_rate": decision["rate"] if measured else None,
        "on_time": decision["on_time"] if measured and decision["on_time"] >= 0 else None,
        "samples": decision["samples"],
        "runner_up": None if decision["runner_up"] is False else runner_up,
        "summary": f"{_why_this_group(decision)} {_why_this_deadline(decision)}",
    }


def _settlement(decision: dict[str, Any]) -> Settlement:
    counted_as, charged, earned = decision["counted"]
    return {
        "outcome": decision["outcome"],
        "duration": None if decision["outcome"] == "timed_out" else decision["duration"],
        "reward": decision["reward"],
        "counted_as": counted_as,
        "charged": charged,
        "earned": earned,
        "late": bool(decision["expired"]),
    }


def decision_detail(decision: dict[str, Any]) -> DecisionDetail:
    return {
        "id": decision["id"],
        "group": decision["group"],
        "deadline": decision["deadline"],
        "exploring": decision["exploring"],
        "made_at": datetime.fromtimestamp(decision["made_at"], UTC),
        "state": "reported" if decision["outcome"] else "expired" if decision["expired"] else "in_flight",
        "report": _settlement(decision) if decision["outcome"] else None,
        "reason": _reason(decision),
    }
