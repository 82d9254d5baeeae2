"""Shorthand for driving one pool through the store."""

import math
from collections import Counter

from olum.model.settings import GroupSettings, PoolSettings
from olum.model.tasks import MAX_BATCH, Heartbeat, Observation, Report
from olum.model.tickets import TicketRequest
from olum.store.engine import runner
from olum.store.tickets import ticket_id

FAR_FUTURE = 1e16


def done(duration, reward=1.0):
    return {"outcome": "completed", "duration": duration, "reward": reward}


def cut_off(duration):
    return {"outcome": "timed_out", "duration": duration}


def only(*names):
    return dict.fromkeys(names)


class Driver:
    def __init__(self, store, name="p"):
        self.store, self.name = store, name
        self.settings = {"groups": ["a", "b"], "deadlines": [10]}

    def take_over_the_clock(self, monkeypatch, now):
        """From here on the time is `self.now`."""
        self.now, packed, raw = now, runner._packed, runner.Runner.raw

        def raw_with_time(*arguments, **fields):
            return raw(*arguments, **fields | {"now": fields.get("now") or self.now})

        monkeypatch.setattr(runner, "_packed", lambda argument: packed(argument | {"now": self.now}))
        monkeypatch.setattr(runner.Runner, "raw", raw_with_time)

    async def configure(self, **changes):
        await self.store.pools.put(self.name, PoolSettings.model_validate(self.settings | changes))
        self.settings |= changes
        return self

    async def put_group(self, group, **settings):
        await self.store.pools.put_group(self.name, group, GroupSettings(**settings))

    async def delete_group(self, group):
        await self.store.pools.delete_group(self.name, group)

    async def offer(self, offers):
        return (await self.store.tasks.offer(self.name, offers))["standing"]

    async def join(self, group, **fields):
        """Returns the ticket's id. The pool should grant on request."""
        asked = TicketRequest(group=group, ttl="30d", **fields)
        return (await self.store.tickets.join(self.name, ticket_id(None), asked))["id"]

    async def leave(self, ticket):
        await self.store.tickets.leave(self.name, ticket)

    async def decision(self, made):
        return await self.store.tasks.decision(self.name, made["id"])

    async def decide(self, count=1, waiting=None, key=None):
        return await self.store.tasks.decide(self.name, count, waiting, key)

    async def report(self, decisions, endings):
        reports = [Report(decision_id=made["id"], **ending) for made, ending in zip(decisions, endings, strict=True)]
        return await self.store.tasks.report(self.name, reports)

    async def observe(self, group, endings):
        await self.store.tasks.observe(self.name, [Observation(group=group, **ending) for ending in endings])

    async def heartbeat(self, decisions, elapsed, cost=None):
        told = zip(decisions, elapsed, strict=True)
        beats = [Heartbeat(decision_id=made["id"], elapsed=time, cost=cost) for made, time in told]
        return [result["status"] for result in await self.store.running.heartbeat(self.name, beats)]

    async def expire(self, limit=MAX_BATCH):
        return await self.store.upkeep.expire(self.name, limit, now=FAR_FUTURE)

    async def snapshot(self):
        return await self.store.pools.snapshot(self.name)

    async def queues(self):
        snapshot = await self.snapshot()
        return dict(zip(snapshot.names, snapshot.queue, strict=True))

    async def estimates(self, group):
        return await self.store.pools.estimates(self.name, group)

    async def curve(self, group="a"):
        return (await self.estimates(group))["points"]

    async def run(self, task, rounds, count=1, waiting=None, ask=None):
        """Decides and reports `rounds` batches. `task` gives a group's next ending. Returns (group, deadline, time)."""
        log = []
        for _ in range(rounds):
            decisions = await (ask(count) if ask else self.decide(count, waiting))
            endings = [task(made["group"]) for made in decisions]
            await self.report(decisions, endings)
            for made, ending in zip(decisions, endings, strict=True):
                log.append((made["group"], made["deadline"], min(made["deadline"] or math.inf, ending["duration"])))
        return log


def time_shares(log):
    times = Counter()
    for group, _, time in log:
        times[group] += time
    return {group: time / times.total() for group, time in times.items()}
