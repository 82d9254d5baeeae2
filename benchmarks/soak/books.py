"""What the dispatchers and the waiters were told, and the audit that holds the service to it."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate

LEASE = 0.6
CAPACITY = 8
DISPATCHED = ("a", "b", "c")
PATIENT, FICKLE = ("urgent", "steady"), "fickle"  # groups with tickets; those of the last never report
GROUPS = {
    "a": {"max_in_flight": 3},
    "b": {"max_in_flight": 5, "priority": 1},
    "c": {"rate_limits": [{"tasks": 2, "per": 1}]},
    "urgent": {"priority": 1, "rate_limits": [{"tasks": 2, "per": 1}]},
    "steady": {"max_in_flight": 2},
    "fickle": {"max_in_flight": 1, "priority": -1},
}
SETTINGS = {
    "groups": GROUPS,
    "capacity": CAPACITY,
    "lease": LEASE,
    "deadlines": [10],
}
STOCK = 1_000_000  # Offered once, so that what is left shows how often each offer was counted down.
STANDING = {name: {"waiting": STOCK, "size": size} for size, name in enumerate(DISPATCHED, 1)}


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
    not_before: float = 0.0  # It was decided between then and `start`.
    reported: bool = False
    from_standing: bool = False


@dataclass
class Books:
    tasks: list[Task] = field(default_factory=list)
    wrong_answers: list[str] = field(default_factory=list)
    unseen: list[str] = field(default_factory=list)  # the group of each ticket that may have had a grant unseen
    retries: int = 0

    def leaks(self, status):
        """For when every task has been reported or left to expire."""
        holders = {"the pool": status, **{f"group {name}": group for name, group in status["groups"].items()}}
        return [
            f"leaked: {name} holds {held['size_in_flight']} places with {held['in_flight']} decisions, "
            f"and has {held['tickets']} tickets"
            for name, held in holders.items()
            if held["in_flight"] or held["size_in_flight"] or held["tickets"]
        ]

    def discrepancies(self, groups):
        """For when every task has been reported."""
        found = [*self.wrong_answers]
        if twice := [id_ for id_, times in Counter(task.id for task in self.tasks).items() if times > 1]:
            found.append(f"doubled: {len(twice)} decisions were given out twice")
        for name, group in groups.items():
            own = [task for task in self.tasks if task.group == name]
            figures = {
                "reports": (group["outcomes"]["completed"], len(own)),
                "reward": (group["reward"], sum(task.reward for task in own)),
            }
            if name in DISPATCHED:
                left = group["waiting"] or STOCK
                figures["decisions"] = (group["decisions"], len(own))
                figures["standing decisions"] = (STOCK - left, sum(task.from_standing for task in own))
                figures["time"] = (group["time"], sum(task.size * task.duration for task in own))
            elif group["decisions"] > (tickets := len(own) + self.unseen.count(name)):
                found.append(f"granted twice: group {name} has {group['decisions']} decisions for {tickets} tickets")
            found += [
                f"{'lost' if stored < told else 'doubled'}: group {name} has {what} {stored}, acknowledged {told}"
                for what, (stored, told) in figures.items()
                if not math.isclose(stored, told, rel_tol=0, abs_tol=1e-6)
            ]
        return found + self.limits_passed()

    def limits_passed(self):
        found = []
        for name, settings in {None: {"max_in_flight": CAPACITY}, **GROUPS}.items():
            if (most := settings.get("max_in_flight")) and (held := self.peak(name)) > most:
                found.append(f"over the limit: {name or 'the pool'} held {held} places of {most}")
            for limit in settings.get("rate_limits", ()):
                if (burst := self.burst(name, limit["tasks"] / limit["per"])) > limit["tasks"]:
                    found.append(f"over the rate: {name} needed a bucket of {burst:.2f} tasks, not {limit['tasks']}")
        return found

    def burst(self, group, refill):
        """The smallest bucket, gaining `refill` tasks a second, that could have let the group's tasks start."""
        own, needed = sorted((task for task in self.tasks if task.group == group), key=lambda task: task.start), 0
        for since in {task.not_before for task in own}:
            starts = (task.start for task in own if task.not_before >= since)
            needed = max(needed, *(count - refill * (start - since) for count, start in enumerate(starts, 1)))
        return needed

    def peak(self, group=None):
        held = [task for task in self.tasks if group in (None, task.group) and task.start < task.end]
        steps = sorted(step for task in held for step in ((task.start, task.size), (task.end, -task.size)))
        return max(accumulate(change for _, change in steps), default=0)
