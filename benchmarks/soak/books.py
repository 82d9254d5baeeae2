"""What the dispatchers were told, and the audit that holds the service to it."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate

LEASE = 0.6
CAPACITY = 8
LIMITS = {"a": 3, "b": 5, "c": None}
SETTINGS = {
    "groups": {name: {"max_in_flight": most} for name, most in LIMITS.items()},
    "capacity": CAPACITY,
    "lease": LEASE,
    "deadlines": [10],
}
STOCK = 1_000_000  # Offered once, so that what is left shows how often each offer was counted down.
STANDING = {name: {"waiting": STOCK, "size": size} for size, name in enumerate(LIMITS, 1)}


@dataclass
class Task:
    """It surely held its place from `start` to `end`. The service can only have held it for longer."""

    id: str
    group: str
    size: int
    start: float
    end: float
    duration: float
    reward: int  # Each has its own, so that one lost report and another doubled do not cancel out.
    reported: bool = False
    from_standing: bool = False


@dataclass
class Books:
    tasks: list[Task] = field(default_factory=list)
    wrong_answers: list[str] = field(default_factory=list)
    retries: int = 0

    def leaks(self, status):
        """For when every task has been reported or left to expire."""
        holders = {"the pool": status, **{f"group {name}": group for name, group in status["groups"].items()}}
        return [
            f"leaked: {name} holds {held['size_in_flight']} places with {held['in_flight']} decisions"
            for name, held in holders.items()
            if held["in_flight"] or held["size_in_flight"]
        ]

    def discrepancies(self, groups):
        """For when every task has been reported."""
        found = [*self.wrong_answers]
        if twice := [id_ for id_, times in Counter(task.id for task in self.tasks).items() if times > 1]:
            found.append(f"doubled: {len(twice)} decisions were given out twice")
        for name, group in groups.items():
            own = [task for task in self.tasks if task.group == name]
            figures = {
                "decisions": (group["decisions"], len(own)),
                "standing decisions": (STOCK - (group["waiting"] or STOCK), sum(task.from_standing for task in own)),
                "reports": (group["outcomes"]["completed"], len(own)),
                "reward": (group["reward"], sum(task.reward for task in own)),
                "time": (group["time"], sum(task.size * task.duration for task in own)),
            }
            found += [
                f"{'lost' if stored < told else 'doubled'}: group {name} has {what} {stored}, acknowledged {told}"
                for what, (stored, told) in figures.items()
                if not math.isclose(stored, told, rel_tol=0, abs_tol=1e-6)
            ]
        for name, most in [(None, CAPACITY), *LIMITS.items()]:
            if most and (held := self.peak(name)) > most:
                found.append(f"over the limit: {name or 'the pool'} held {held} places of {most}")
        return found

    def peak(self, group=None):
        held = [task for task in self.tasks if group in (None, task.group) and task.start < task.end]
        steps = sorted(step for task in held for step in ((task.start, task.size), (task.end, -task.size)))
        return max(accumulate(change for _, change in steps), default=0)
