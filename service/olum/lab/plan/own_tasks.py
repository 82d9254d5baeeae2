"""What a plan's deadlines would have done to the log's own tasks, each run once."""

from dataclasses import dataclass

import numpy as np

from olum.lab.tasklog import TaskLog
from olum.model.arrays import Floats


@dataclass(frozen=True)
class OwnTasks:
    """Times are costs. A task that the log shows as cut off ends no later than it did, and is not in `stopped`."""

    tasks: int
    stopped: int
    stopped_paying: int  # those of `stopped` that earned a reward in the log
    reward: float
    reward_today: float
    time: float
    time_today: float


def under_deadlines(log: TaskLog, deadline: Floats) -> OwnTasks:
    """`deadline` has an entry per task."""
    late = log.duration > deadline
    seconds = np.minimum(log.duration, deadline)
    return OwnTasks(
        tasks=len(log),
        stopped=int((late & ~log.cut_off).sum()),
        stopped_paying=int((log.reward[late] > 0).sum()),
        reward=float(np.where(late, 0.0, log.reward).sum()),
        reward_today=float(log.reward.sum()),
        time=float((seconds if log.size is None else seconds * log.size).sum()),
        time_today=float(log.cost.sum()),
    )
