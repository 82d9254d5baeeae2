"""Under any sequence of requests, limits hold, no place leaks, and the tree's stored order matches its records."""

import asyncio
import math
from collections import Counter
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

from olum.api.views.plan import plan
from olum.api.views.status import status
from olum.errors import AtLimit, InvalidInput, NoEligibleGroup
from olum.model.offers import Offer
from olum.policy.records import PARENT, READY
from olum.store.engine.keys import pool_key
from olum.store.store import Store
from tests.policy.driver import Driver, done

GROUPS, PARENTS = [f"g{index}" for index in range(6)], [f"p{index}" for index in range(4)]
RANDOM = st.integers(0, 2**16).map(np.random.default_rng)
MEMBER = st.fixed_dictionaries(
    {
        "parent": st.sampled_from([None, *PARENTS]),
        "max_in_flight": st.sampled_from([None, None, 1, 3, 6.5]),
        "weight": st.sampled_from([1, 1e-3, 50]),
        "paused": st.sampled_from([False, False, False, True]),
        "max_share": st.sampled_from([1, 1, 0.2]),
    }
)


class Places(RuleBasedStateMachine):
    """Each of `tasks` has its `size`, and its `cost` once it has ended. Its `group` is None once that is gone."""

    def __init__(self, store, wait):
        super().__init__()
        self.pool, self.wait, self.command = Driver(store), wait, store.connection.command
        self.tasks, self.groups, self.parents = [], {}, {}
        wait(self.command("FLUSHALL"))

    def configure(self, **changes):
        self.wait(self.pool.configure(**{"groups": self.groups, "parents": self.parents} | changes))

    def ancestors(self, settings, parents=None):
        parents, names = parents or self.parents, []
        while (name := settings.get("parent")) and name not in names:
            names.append(name)
            settings = parents[name]
        return names

    def running(self):
        return [task for task in self.tasks if "cost" not in task]

    def held_by(self, parent):
        return [
            task for task in self.running() if task["group"] and parent in self.ancestors(self.groups[task["group"]])
        ]

    def has_room(self, group, size):
        rules, own = self.pool.settings, [task for task in self.running() if task["group"] == group]
        limits = [(self.groups[group].get("max_in_flight"), own)]
        limits += [
            (self.parents[name].get("max_in_flight"), self.held_by(name)) for name in self.ancestors(self.groups[group])
        ]
        limits += [(rules["capacity"] and rules["capacity"] - (rules["headroom"] if own else 0), self.running())]
        return all(
            limit is None or not tasks or sum(t["size"] for t in tasks) + size <= limit for limit, tasks in limits
        )

    def is_paused(self, group):
        settings = self.groups[group]
        return any(each.get("paused") for each in [settings, *map(self.parents.get, self.ancestors(settings))])

    @initialize(deadlines=st.sampled_from([None, [50]]))
    def create(self, deadlines):
        self.parents = {"p0": {}, "p1": {"parent": "p0", "max_in_flight": 4}, "p2": {"parent": "p1"}, "p3": {}}
        self.groups = {name: {"parent": [*PARENTS, None, "p2"][index]} for index, name in enumerate(GROUPS)}
        self.configure(deadlines=deadlines, lease=10, capacity=12, headroom=2)

    @rule(count=st.sampled_from([1, 3, 30]), sizes=st.sampled_from([None, [1], [0.5, 1, 4]]), rng=RANDOM)
    def decide(self, count, sizes, rng):
        offers = sizes and {name: Offer(size=float(rng.choice(sizes))) for name in self.groups if rng.random() < 0.7}
        made = []
        with suppress(AtLimit, NoEligibleGroup):
            made = self.wait(self.pool.decide(count, offers))
        for decision in made:
            size = offers[decision["group"]].size if offers else 1
            assert self.has_room(decision["group"], size)
            assert not self.is_paused(decision["group"])
            expected = self.wait(self.pool.decision(decision))["expected"]
            self.tasks.append(decision | {"size": size, "assumed": expected})
        # Unless room is kept for a wide task, none is left unused.
        if (
            len(made) < count
            and sizes in (None, [1])
            and not self.is_room_kept()
            and not self.pool.settings["headroom"]
        ):
            named = self.groups if offers is None else offers
            assert not [name for name in named if self.has_room(name, 1) and not self.is_paused(name)]

    def is_room_kept(self):
        nodes = [self.wait(self.pool.snapshot()).state, *map(msgpack.unpackb, self.stored("HVALS", "lines"))]
        return any("reservation" in node for node in nodes)

    @rule(rng=RANDOM)
    def heartbeat(self, rng):
        for task in rng.choice(self.tasks, min(5, len(self.tasks)), replace=False):
            elapsed = float(rng.uniform(0, 40))
            expected = "reported" if task.get("reported") else "expired" if "cost" in task else "running"
            assert self.wait(self.pool.heartbeat([task], [elapsed])) == [expected]
            task["elapsed"] = max(task.get("elapsed", 0), elapsed)

    @rule(rng=RANDOM, fails=st.sampled_from([0, 1]))
    def report(self, rng, fails):
        chosen = [task for task in self.tasks if not task.get("reported") and rng.random() < 0.5]
        seconds = rng.uniform(0, 9, len(chosen)).tolist()
        endings = [{"outcome": "failed", "duration": time} if fails else done(time) for time in seconds]
        for task, time, receipt in zip(chosen, seconds, self.wait(self.pool.report(chosen, endings)), strict=True):
            assert receipt["status"] == ("late" if "cost" in task else "applied")
            task.update(cost=time * task["size"], reported=True)

    @rule(limit=st.sampled_from([1, 4]))
    def let_leases_run_out(self, limit):
        due = {id_.decode() for id_ in self.stored("ZRANGE", "due", 0, limit - 1)}
        assert self.wait(self.pool.expire(limit)) == len(due)
        for task in self.running():
            if task["id"] in due:
                task["cost"] = task["elapsed"] * task["size"] if "elapsed" in task else task["assumed"]

    @rule(name=st.sampled_from(GROUPS), settings=MEMBER)
    def put_group(self, name, settings):
        self.groups[name] = settings
        self.wait(self.pool.put_group(name, **settings))

    @rule(name=st.sampled_from(PARENTS), settings=MEMBER)
    def put_parent(self, name, settings):
        parents = self.parents | {name: settings}
        if name in self.ancestors(settings, parents):
            with pytest.raises(InvalidInput, match="cycle"):
                self.configure(parents=parents)
        else:
            self.parents = parents
            self.configure()

    @rule(name=st.sampled_from(GROUPS[1:]))
    def remove_group(self, name):
        if self.groups.pop(name, None) is not None:
            self.wait(self.pool.delete_group(name))
            for task in self.tasks:
                task["group"] = None if task["group"] == name else task["group"]

    @rule(
        room=st.sampled_from([(None, 0), (1, 0), (9, 0), (9, 3)]),
        alpha=st.sampled_from([0, 1, 2, "inf"]),
        min_success=st.sampled_from([0, 0.99]),
    )
    def change_rules(self, room, **rules):
        self.configure(capacity=room[0], headroom=room[1], **rules)

    def stored(self, command, part, *arguments):
        return self.wait(self.command(command, pool_key("p", part), *arguments))

    @invariant()
    def places_and_totals_are_exact(self):
        snapshot = self.wait(self.pool.snapshot())
        shown = status(snapshot)
        accounts = [(shown, self.running())]
        accounts += [(shown["parents"][name], self.held_by(name)) for name in PARENTS]
        accounts += [(shown["groups"][name], [t for t in self.running() if t["group"] == name]) for name in self.groups]
        for account, tasks in accounts:
            assert (account["in_flight"], account["size_in_flight"]) == (len(tasks), sum(t["size"] for t in tasks))
        assert shown["spent"] == pytest.approx(sum(task.get("cost", 0) for task in self.tasks), abs=1e-9)
        for name, group in shown["groups"].items():
            assert group["parent"] == self.groups[name].get("parent")
            assert group["time"] == pytest.approx(
                sum(t.get("cost", 0) for t in self.tasks if t["group"] == name), abs=1e-9
            )
        held = dict(zip(snapshot.names, snapshot["held"], strict=True))
        for name, parent_holds in zip(snapshot.parents.names, snapshot.parents["held"], strict=True):
            under = [held[group] for group, settings in self.groups.items() if name in self.ancestors(settings)]
            assert parent_holds == pytest.approx(sum(under), abs=1e-6)
        for shares in (
            snapshot.target_share,
            [group["time_share"] for group in plan(snapshot, 0.5)["groups"].values()],
        ):
            assert math.isnan(sum(shares)) or sum(shares) == pytest.approx(1)

    @invariant()
    def each_ready_member_is_filed_once_under_its_parent(self):
        groups = self.wait(self.pool.snapshot())
        ready = [
            (prefix + name, np.nan_to_num(node_id))
            for prefix, members in (("", groups), (PARENT, groups.parents))
            for name, node_id, state in zip(members.names, members["parent_id"], members["among_all"], strict=True)
            if state == READY
        ]
        by_tag_or_cap = [entry for entry in self.stored("ZRANGE", "order", 0, -1) if entry[0] in (0, 2)]
        assert Counter(
            (entry[16 + 8 * entry[6] :].decode(), int.from_bytes(entry[1:6])) for entry in by_tag_or_cap
        ) == Counter(ready)


@pytest.mark.slow
def test_limits_hold_and_no_place_leaks(redis_url):
    with asyncio.Runner() as loop:
        store = Store.connect(redis_url)
        try:
            run_machine(lambda: Places(store, loop.run), settings=settings(max_examples=30, stateful_step_count=40))
        finally:
            loop.run(store.close())
