"""Where a log cannot support its plan."""

from collections.abc import Mapping, Sequence

import numpy as np

from olum.lab.plan.estimate import Tasks
from olum.model import Curve, GroupOptimum
from olum.model.arrays import ROUNDING

FEW_TASKS = 30
MANY_CUT_OFF = 0.05
_NAMES_SHOWN = 5

MESSAGES = {
    "unknown_rate": "The log's limits hide what the planned deadline would do, and no shorter one is known to qualify. "
    "The ceiling leaves these groups out. Log some tasks with a longer limit, or offer shorter deadlines",
    "no_time": "Every task took 0 s, which tells no reward rate. The ceiling leaves these groups out. "
    "Log their times more finely",
    "hidden_deadlines": "The longest tasks were cut off, so the log hides whether a longer deadline would be better",
    "cut_off_early": f"Over {MANY_CUT_OFF:.0%} of tasks were cut off before the planned deadline. "
    "The plan assumes that they would have gone on like the tasks that had longer limits",
    "below_floor": "Even the longest deadline misses the on-time floor",
    "no_reward": "No task earns a reward by the planned deadline",
    "few_tasks": f"With under {FEW_TASKS} tasks, estimates are rough and intervals too narrow",
}


def group_cautions(tasks: Tasks, curve: Curve, best: GroupOptimum, min_on_time: float) -> list[str]:
    """The keys of `MESSAGES` that apply."""
    known, instant = not np.isnan(best.rate), not tasks.duration.any()
    applies = {
        "unknown_rate": not known and not instant,
        "no_time": instant,
        "hidden_deadlines": known and np.isnan(curve.on_time[-1]),
        "cut_off_early": known and len(tasks.limits_before(best.deadline)) > MANY_CUT_OFF * len(tasks),
        "below_floor": best.on_time < min_on_time - ROUNDING,
        "no_reward": best.rate == 0,
        "few_tasks": len(tasks) < FEW_TASKS,
    }
    return [code for code in MESSAGES if applies[code]]


def summarise(cautions: Mapping[str, Sequence[str]]) -> list[str]:
    """One sentence per kind, however many groups it concerns."""
    sentences = []
    for code, message in MESSAGES.items():
        if names := [name for name, codes in cautions.items() if code in codes]:
            more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
            sentences.append(f"{message}: {', '.join(names[:_NAMES_SHOWN])}{more}.")
    return sentences
