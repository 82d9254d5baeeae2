"""A machine with slots that stops each task at its deadline, in simulated time."""

import heapq
import math
import random
from collections import defaultdict, deque
from dataclasses import dataclass, replace

from olum.model.offers import Offer
from tests.policy.driver import done

DOUBLING = [2**power for power in range(11)]
HANGS = 1e7


@dataclass(frozen=True)
class Job:
    group: str
    seconds: float
    at: float = 0
    kind: str | None = None
    reward: float = 1
    outlasted: float | None = None


@dataclass(frozen=True)
class Attempt:
    job: Job
    deadline: float
    decision: str

    @property
    def finished(self):
        return self.job.seconds <= self.deadline

    @property
    def ending(self):
        if not self.finished:
            return {"outcome": "timed_out"}
        return done(self.job.seconds, self.job.reward) | ({} if self.job.reward else {"outcome": "failed"})


def jobs(group, count, seconds, hangs=0.0, spread=0.3, **fields):
    rng = random.Random(f"{group} {count} {seconds}")
    times = (HANGS if rng.random() < hangs else seconds * rng.lognormvariate(0, spread) for _ in range(count))
    return [Job(group, time, **fields) for time in times]


def lost(attempts):
    """How many were stopped although they would have ended."""
    return sum(not attempt.finished and attempt.job.seconds < HANGS for attempt in attempts)


async def work(pool, arriving, slots, retry=False):
    """Runs every job, each group's in order, and returns the attempts as they started."""
    arriving, queues = deque(sorted(arriving, key=lambda job: job.at)), defaultdict(deque)
    running, attempts = [], []
    while arriving or running:
        now = min(arriving[0].at if arriving else math.inf, running[0][0] if running else math.inf)
        while running and running[0][0] <= now:
            attempt = attempts[heapq.heappop(running)[1]]
            await pool.report([{"id": attempt.decision}], [attempt.ending])
            if retry and not attempt.finished:
                queues[attempt.job.group].appendleft(replace(attempt.job, outlasted=attempt.deadline))
        while arriving and arriving[0].at <= now:
            queues[arriving[0].group].append(arriving.popleft())
        while len(running) < slots and any(queues.values()):
            offers = {
                group: Offer(waiting=len(queue), kind=queue[0].kind, outlasted=queue[0].outlasted)
                for group, queue in queues.items()
                if queue
            }
            [decision] = await pool.decide(1, offers)
            attempt = Attempt(queues[decision["group"]].popleft(), decision["deadline"] or math.inf, decision["id"])
            heapq.heappush(running, (now + min(attempt.job.seconds, attempt.deadline), len(attempts)))
            attempts.append(attempt)
    return attempts
