"""A decision with its state, its report and its reason."""

from datetime import UTC, datetime
from typing import Any, Literal

from olum.model.times import format_time
from olum.policy.records import CHANGE_NAMES, DECISION_FIELDS, PARENT, ChangeName
from olum_client.answers.decisions import DecisionDetail, Reason, Settlement, Standing

_ABSENT: dict[str, Any] = {field.name: None for field in DECISION_FIELDS}  # Lua leaves out what is nil
_CHANGES: dict[ChangeName, str] = {
    "slower": "became slower",
    "faster": "became faster",
    "fails_more": "began to fail more often",
    "fails_less": "began to fail less often",
    "pays_less": "began to pay less",
    "pays_more": "began to pay more",
}
_TURNS = {
    "floor": "was under its min_share",
    "cap": "was over its max_share, but no other could use the time",
    "reserved": "had room reserved for this task",
    "priority": "had the highest priority",
    "fill_in": "filled a gap",
}


def _why_this_group(decision: dict[str, Any]) -> str:
    if decision["trial_turns"] is not None:
        return f"{decision['group']} is held back by min_success, and got this as a trial or as nobody else had work."
    turn = f"It was the turn of {' / '.join(decision['parents'])}. There, " if decision["parents"] else ""
    return f"{turn}{_why_among_siblings(decision)}{_who_was_blocked(decision)}"


def _who_was_blocked(decision: dict[str, Any]) -> str:
    if decision["passed_over"] is not None:
        return f" {decision['passed_over']} was before it, but {decision['blocked_by']} had no room for that task."
    return " A limit held back others." if decision["others_limited"] else ""


def _why_among_siblings(decision: dict[str, Any]) -> str:
    group, queue, share = decision["group"], decision["queue"], decision["share"]
    if decision["turn"] in _TURNS:
        return f"{group} {_TURNS[decision['turn']]}."
    if decision["among_all"] and decision["parents"]:
        return f"{group} was first in line for its {share:.1%} share."
    if decision["runner_up"] is None:
        return f"{group} was the only eligible group."
    other = decision["runner_up"].removeprefix(PARENT)
    if decision["as_lightest"]:
        waiting = "" if decision["waiting"] is None else f", with {decision['waiting']:,} waiting"
        return f"{group} was the lightest for its {share:.1%} share{waiting}, so it went ahead of {other}."
    if share is None:
        cause = "had the highest queue times reward rate" if decision["samples"] else "had no data yet"
    elif queue > 0:
        cause = f"was owed {format_time(queue)}, the most for its {share:.1%} share"
    else:
        cause = f"was the least ahead of its {share:.1%} share"
    return f"{group} {cause}; {other} was next."


def _why_in_common(decision: dict[str, Any]) -> str:
    if decision["exploring"]:
        return "It tests whether more time pays."
    if decision["basis"] == "slowest_group":
        return "A shorter one would stop too many tasks of the slowest."
    if decision["on_time"] is None or not decision["rate"]:
        return "It holds until more is known and this round of turns is over."
    tasks = "the pool's tasks" if decision["kind"] is None else "the pool's tasks of this kind"
    return f"It earns the most per second of those allowed, and {decision['on_time']:.0%} of {tasks} meet it."


def _why_this_deadline(decision: dict[str, Any]) -> str:
    if decision["deadline"] is None:
        return "There is no deadline, as the pool only shares."
    deadline = f"The {format_time(decision['deadline'])} deadline"
    if decision["basis"] == "extension":
        return f"{deadline} was extended from {format_time(decision['first_deadline'])}."
    if decision["basis"] in ("min_deadline", "max_deadline"):
        return f"{deadline} is the task's own {decision['basis']}."
    if decision["basis"] == "outlasted":
        return f"{deadline} is for a retry of a task that has outlasted {format_time(decision['outlasted'])}."
    if decision["charges_overrun"]:
        return f"{deadline} is the longest, as tasks are not stopped and all their time is charged."
    if decision["basis"] in ("pool", "slowest_group"):
        return f"{deadline} is the same for every group. {_why_in_common(decision)}"
    if decision["exploring"] and decision["basis"] == "borrowed":
        return f"{deadline} tests whether a shorter one pays far more, as it does for the pool's other tasks."
    if decision["exploring"]:
        return f"{deadline} tests whether more time pays."
    if decision["basis"] == "min_on_time":
        return f"{deadline} is longer than the best one, as recent tasks have fallen short of min_on_time."
    if decision["basis"] == "min_success":
        return f"{deadline} is the longest, as recent tasks have fallen short of min_success."
    if decision["basis"] == "caution":
        return f"{deadline} errs on the long side, as too few of these tasks have paid to tell what they need."
    if decision["basis"] == "borrowed":
        return f"{deadline} is borrowed from the pool's other tasks, until these show how they differ."
    if not decision["samples"]:
        return f"{deadline} is a first guess."
    if decision["on_time"] is None:
        return f"{deadline} is the longest, as no shorter one is known to meet min_on_time."
    if not decision["rate"]:
        return f"{deadline} is a guess, as no task has paid yet."
    if decision["share"] is None and not decision["queue"]:
        return f"{deadline} is the longest, as an empty queue makes all tie."
    tasks = "its tasks" if decision["kind"] is None or not decision["learners"] else "its tasks of this kind"
    return f"{deadline} earns the most per second of those allowed, and {decision['on_time']:.0%} of {tasks} meet it."


def _summary(decision: dict[str, Any], change: ChangeName | None) -> str:
    news = f" Its tasks lately {_CHANGES[change]}, so it is being learned afresh." if change else ""
    return f"{_why_this_group(decision)} {_why_this_deadline(decision)}{news}"


def _reason(decision: dict[str, Any]) -> Reason:
    change = CHANGE_NAMES.get(decision["change"])
    other = decision["runner_up"] or ""
    runner_up: Standing = {
        "group": other.removeprefix(PARENT),
        "queue": decision["runner_up_queue"],
        "target_share": decision["runner_up_share"],
        "reward_rate": decision["runner_up_rate"],
    }
    if other.startswith(PARENT):
        runner_up["is_parent"] = True
    return {
        "group": decision["group"],
        "parents": decision["parents"] or [],
        "chosen_as": "lightest" if decision["as_lightest"] else "most_owed",
        "deadline_from": decision["deadline"] and (decision["basis"] or "estimate"),
        "change": change,
        "trial": decision["trial_turns"] is not None,
        "waiting": decision["waiting"],
        "expected_cost": decision["expected"],
        "queue": decision["queue"],
        "target_share": decision["share"],
        "reward_rate": decision["rate"],
        "on_time": decision["deadline"] and decision["on_time"],
        "samples": decision["samples"],
        "runner_up": decision["runner_up"] and runner_up,
        "summary": _summary(decision, change),
    }


def _settlement(decision: dict[str, Any]) -> Settlement:
    charge = decision["charge"]
    return {
        "outcome": decision["outcome"],
        "duration": decision["duration"],
        "reward": decision["reward"],
        "counted_as": charge["outcome"],
        "charged": charge["cost"],
        "overrun_seconds": charge["overrun"],
        "earned": charge["reward"],
        "late": decision["expired"] is not None,
        "amended": decision["first_report"] is not None,
    }


def _expired_by(decision: dict[str, Any]) -> Literal["lease", "report_grace", "accept_within"]:
    return "accept_within" if decision["unaccepted"] else "lease" if decision["leased"] else "report_grace"


def decision_detail(stored: dict[str, Any]) -> DecisionDetail:
    decision = _ABSENT | stored
    return {
        "id": decision["id"],
        "group": decision["group"],
        "deadline": decision["deadline"],
        "exploring": decision["exploring"],
        "size": decision["size"],
        "kind": decision["kind"],
        "cost": decision["cost"],
        "ref": decision["ref"],
        "waited": decision["waited"],
        "first_deadline": decision["first_deadline"] or decision["deadline"],
        "made_at": datetime.fromtimestamp(decision["made_at"], UTC),
        "state": "reported" if decision["outcome"] else "expired" if decision["expired"] else "in_flight",
        "elapsed": decision["elapsed"],
        "expired_by": _expired_by(decision) if decision["expired"] else None,
        "report": _settlement(decision) if decision["outcome"] else None,
        "reason": _reason(decision),
    }
