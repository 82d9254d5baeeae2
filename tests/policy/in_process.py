"""A pool in this process: the service's own policy in an embedded Lua, with no server and a clock of its own."""

import math
from collections import defaultdict
from functools import cache
from pathlib import Path
from time import time

import numpy as np

from olum.lab.lua import lua_runtime
from olum.lua_bundle import bundle
from olum.model.offers import Offer
from olum.model.settings import GroupSettings, PoolSettings
from olum.model.tasks import MAX_BATCH, Observation, Report, Standing
from olum.policy.records import GROUP_FIELDS, group_record, pool_record
from olum.status.snapshot import GROUP_RECORD, Page, Reading
from olum.status.tree import snapshot_of
from olum.store.engine.refusals import refusal
from olum.store.pools.steps import members_of
from olum.store.tasks import _report_record
from olum.store.tasks.observations import _row
from tests.policy.driver import Driver


@cache
def source():
    return bundle(Path(__file__).with_suffix(".lua").read_text("utf-8")).source


def plain(value):
    if not hasattr(value, "items"):
        return value
    fields = {key: plain(part) for key, part in value.items() if key != "owner"}
    return list(fields.values()) if 1 in fields else fields


def offers_of(given):
    def fields(offer):
        return offer.model_dump(exclude_none=True) if isinstance(offer, Offer) else {"waiting": offer}

    return [{"name": name, **fields(given[name])} for name in sorted(given)]


class InProcess(Driver):
    """It checks no input, so what the service would refuse belongs in a test with a server."""

    def __init__(self, name="p"):
        super().__init__(None, name)
        self._lua, self.now = lua_runtime(), time()
        self._pools = defaultdict(lambda: self._lua.execute(source()))

    @property
    def _calls(self):
        calls = self._pools[self.name]
        calls.repository.time = self.now
        return calls

    def _table(self, value):
        return self._lua.table_from(value, recursive=True)

    def _stored(self, made):
        return self._calls.decisions[int(made["id"])]

    async def configure(self, **changes):
        settings = PoolSettings.model_validate(self.settings | changes)
        listed = dict.fromkeys(members_of(settings), True)
        assert self._calls.configure(self._table(pool_record(settings)), self._table(listed)) is None
        self.settings |= changes
        return self

    async def put_group(self, group, **settings):
        self._calls.put_group(group, self._table(group_record(GroupSettings(**settings))))

    async def delete_group(self, group):
        self._calls.delete_group(group)

    async def offer(self, offers):
        return self._calls.offer(self._table(offers_of(offers)))

    async def join(self, group, **fields):
        return self._calls.join(self._table({"group": group, "size": 1, "rank": 0} | fields))

    async def leave(self, ticket):
        self._calls.leave(ticket)

    async def decide(self, count=1, waiting=None):
        if isinstance(waiting, Standing):
            await self.offer(waiting.offers or {})
            waiting = "standing"
        eligible = self._table(offers_of(waiting)) if isinstance(waiting, dict) else waiting
        made, cause, about = self._calls.decide(count, eligible)
        if cause:
            raise refusal(self.name, {"refused": cause, "about": plain(about)})
        return [
            {"id": str(each.number), "group": each.group, "deadline": each.deadline, "exploring": each.exploring}
            for each in made.values()
        ]

    async def report(self, decisions, endings):
        reports = [Report(decision_id=made["id"], **ending) for made, ending in zip(decisions, endings, strict=True)]
        told = [_report_record(report) | {"id": int(report.decision_id)} for report in reports]
        return [{"status": status} for status in self._calls.report(self._table(told)).values()]

    async def observe(self, group, endings):
        self._calls.observe(self._table([_row(0, Observation(group=group, **ending)) for ending in endings]))

    async def heartbeat(self, decisions, elapsed, cost=None):
        told = zip(decisions, elapsed, strict=True)
        return [self._calls.heartbeat(self._stored(made), time, cost) for made, time in told]

    async def expire(self, limit=MAX_BATCH):
        in_flight = [each for each in self._calls.decisions.values() if not (each.outcome or each.expired)]
        for decision in sorted(in_flight, key=lambda each: each.due_at)[:limit]:
            self._calls.expire(decision)
        return min(limit, len(in_flight))

    async def decision(self, made):
        stored = self._stored(made)
        return plain(stored) | {"id": made["id"], "charge": plain(self._calls.charge(stored))}

    async def estimates(self, group):
        return plain(self._calls.estimates(group))

    async def snapshot(self):
        calls = self._calls
        members = list(calls.repository.list.values())

        def value(member, field):
            stored = member[field.name]
            return stored if stored is not None else math.nan if field.first is None else field.first

        rows = np.array([tuple(value(member, field) for field in GROUP_FIELDS) for member in members], GROUP_RECORD)
        nodes = {node_id: plain(node) for node_id, node in calls.repository.nodes.items()}
        blockers = {member.name: plain(found) for member in members if (found := calls.blocker(member))}
        names = [member.name for member in members]
        state = plain(calls.pool) | {"now": self.now}
        return snapshot_of(Reading(Page.up_to_date(state, names, rows, nodes, blockers)))
