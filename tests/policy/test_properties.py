"""Any sequence of requests keeps the accounts exact and every figure finite."""

import asyncio
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

from olum.api.views.plan import plan
from olum.api.views.status import status
from olum.errors import ConflictingReport, NoEligibleGroup
from olum.model.offers import Offer
from olum.model.tasks import waiting_tasks
from olum.policy.records import GROUP_FIELDS, LEARNER_FIELDS
from olum.status.table import FIELDS
from olum.store.engine.keys import pool_key
from olum.store.store import Store
from tests.policy.driver import Driver, done, only
from tests.support.records import rows_and_rest, stored_groups, values

NAMES = [f"g{i:02}" for i in range(40)]
UNITS = st.sampled_from([1e-6, 1.0, 1e9])
ALPHAS = st.sampled_from([0, 0.01, 0.5, 1, 2, 100, "inf"])
LADDERS = st.lists(st.sampled_from([0.5, 1, 2, 5, 30, 1000]), max_size=4)
RANDOM = st.integers(0, 2**16).map(np.random.default_rng)
FEW = st.sampled_from(NAMES[:4])


def numbers(value):
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from numbers(part)
    elif isinstance(value, int | float):
        yield value


class Accounts(RuleBasedStateMachine):
    def __init__(self, store, wait):
        super().__init__()
        self.pool, self.wait, self.command = Driver(store), wait, store.connection.command
        self.decisions, self.groups, self.lives = [], {}, {}
        wait(self.command("FLUSHALL"))

    def configure(self, **changes):
        rules = self.pool.settings | changes
        paper = rules["policy"] == "paper"
        if paper:
            changes |= {
                "half_life": None,
                "min_on_time": 0,
                "min_success": 0,
                "overrun": "cut",
                "deadlines": rules["deadlines"] or [self.second],
                "alpha": 100 if rules["alpha"] == "inf" else rules["alpha"],
            }
            for group in self.groups.values():
                group.update(min_share=0, max_share=1)
        elif not rules["deadlines"]:
            changes["min_on_time"] = 0
        self.wait(self.pool.configure(groups=self.groups, **changes))

    @initialize(
        second=UNITS,
        coin=UNITS,
        size=st.sampled_from([2, 3, 40]),
        alpha=ALPHAS,
        policy=st.sampled_from(["auto", "auto", "paper"]),
    )
    def create(self, second, coin, size, alpha, policy):
        self.second, self.coin = second, coin
        self.groups, self.lives = {name: {} for name in NAMES[:size]}, {name: [] for name in NAMES[:size]}
        self.configure(deadlines=[second, 5 * second, 30 * second], alpha=alpha, policy=policy)
        self.decide(7, "all", np.random.default_rng(0))

    @rule(
        count=st.sampled_from([1, 7, 60]),
        form=st.sampled_from(["all", "list", "long list", "map", "offers"]),
        rng=RANDOM,
    )
    def decide(self, count, form, rng):
        waiting = {
            "all": None,
            "list": only(*(name for name in self.groups if rng.random() < 0.5)),
            "long list": only(*list(self.groups)[1:]),
            "map": {name: int(rng.integers(4)) for name in self.groups},
            "offers": {name: self.offer(rng) for name in self.groups},
        }[form]
        work = only(*self.groups) if waiting is None else waiting
        work = {name: waiting_tasks(tasks) for name, tasks in work.items() if not self.groups[name].get("paused")}
        made = []
        with suppress(NoEligibleGroup):
            made = self.wait(self.pool.decide(count, waiting))
        assert len(made) == min(count, sum(work.values()))
        for decision in made:
            work[decision["group"]] -= 1
            assert work[decision["group"]] >= 0
            offer = waiting[decision["group"]] if form == "offers" else Offer()
            assert decision["deadline"] in self.deadlines_for(offer)
            size = offer.size
            limit = decision["deadline"] and decision["deadline"] * size
            stored = limit or self.wait(self.pool.decision(decision))["expected"]
            in_full = self.pool.settings.get("overrun") == "charge" or not limit
            decision.update(size=size, reserved=stored, in_full=in_full)
            self.lives[decision["group"]].append(decision)
        self.decisions += made

    def offer(self, rng):
        if self.pool.settings["policy"] == "paper":
            return Offer(waiting=int(rng.integers(4)))
        bounds = {"outlasted": [0, 1, 4, 2000], "min_deadline": [0, 0, 0.6, 3], "max_deadline": [3, 3, 17, 4000]}
        given = {field: float(rng.choice(times)) * self.second for field, times in bounds.items() if rng.random() < 0.3}
        kind = f"k{rng.integers(rng.choice([3, 200]))}"
        return Offer(waiting=int(rng.choice([0, 1, 3, 70])), size=float(rng.choice([1e-3, 1, 64])), kind=kind, **given)

    def deadlines_for(self, offer):
        if not (ladder := self.pool.settings["deadlines"]):
            return [None]
        longer = [deadline for deadline in ladder if deadline > (offer.outlasted or 0)] or [max(ladder)]
        return [max(offer.min_deadline or 0, min(offer.max_deadline or math.inf, deadline)) for deadline in longer]

    def ending(self, rng):
        duration = float(rng.choice([0, 1e-3, 0.7, 1, 4, 29, 5000])) * self.second
        outcome = str(rng.choice(["completed", "completed", "completed", "failed", "timed_out", "cancelled"]))
        if outcome == "completed":
            return done(duration, float(rng.choice([0, 1e-3, 1, 800])) * self.coin)
        return {"outcome": outcome, "duration": duration}

    @rule(rng=RANDOM, fraction=st.sampled_from([0.2, 0.7]))
    def report(self, rng, fraction):
        chosen = [self.decisions[i] for i in rng.permutation(len(self.decisions)) if rng.random() < fraction][:200]
        endings = [decision.get("ending") or self.ending(rng) for decision in chosen]
        receipts = self.wait(self.pool.report(chosen, endings))
        for decision, ending, receipt in zip(chosen, endings, receipts, strict=True):
            expected = "duplicate" if "ending" in decision else "late" if "time" in decision else "applied"
            assert receipt["status"] == expected
            seconds, deadline = ending["duration"], decision["deadline"]
            reward = ending.get("reward", 0) if seconds <= (deadline or math.inf) else 0
            if ending["outcome"] == "timed_out":
                seconds = max(seconds, deadline or 0)
            charged = seconds if decision["in_full"] else min(seconds, deadline)
            time, overrun = charged * decision["size"], (seconds - charged) * decision["size"]
            decision.update(ending=ending, time=time, reward=reward, overrun=overrun)

    @precondition(lambda self: any("ending" in decision for decision in self.decisions))
    @rule()
    def contradict(self):
        decision = next(decision for decision in self.decisions if "ending" in decision)
        assert isinstance(self.wait(self.pool.report([decision], [done(0.123, 0.456)]))[0], ConflictingReport)

    @rule(limit=st.sampled_from([1, 5, 1000]))
    def expire(self, limit):
        due = self.wait(self.command("ZRANGE", pool_key("p", "due"), 0, limit - 1))
        in_flight = {decision["id"].encode(): decision for decision in self.decisions if "time" not in decision}
        assert self.wait(self.pool.expire(limit)) == min(limit, len(in_flight))
        for id_ in due:
            in_flight[id_].update(time=in_flight[id_]["reserved"], reward=0)

    @rule(rng=RANDOM)
    def observe(self, rng):
        self.wait(self.pool.observe(str(rng.choice(list(self.groups)[:4])), [self.ending(rng) for _ in range(5)]))

    @rule(
        name=FEW,
        paused=st.booleans(),
        weight=st.sampled_from([1e-6, 1, 3, 1e9]),
        bounds=st.sampled_from([(0, 1), (0.25, 1), (0, 0.1), (0.2, 0.2), (0, 0)]),
    )
    def put_group(self, name, paused, weight, bounds):
        self.groups[name] = {"paused": paused, "weight": weight}
        if self.pool.settings["policy"] == "auto":
            self.groups[name].update(min_share=bounds[0], max_share=bounds[1])
        self.lives.setdefault(name, [])
        self.wait(self.pool.put_group(name, **self.groups[name]))

    @rule(name=FEW, by_put=st.booleans())
    def remove_group(self, name, by_put):
        if name in self.groups and len(self.groups) > 1:
            del self.groups[name], self.lives[name]
            self.configure() if by_put else self.wait(self.pool.delete_group(name))

    @rule(ladder=LADDERS)
    def change_deadlines(self, ladder):
        self.configure(deadlines=[deadline * self.second for deadline in ladder] or None)

    @rule(
        alpha=ALPHAS,
        policy=st.sampled_from(["auto", "auto", "paper"]),
        half_life=st.sampled_from([None, 1e-3, 50]),
        feedback=st.sampled_from(["own", "own", "full"]),
        min_on_time=st.sampled_from([0, 0, 0.8, 1]),
        min_success=st.sampled_from([0, 0.9, 1]),
        on_silence=st.sampled_from(["timed_out", "ignore"]),
        overrun=st.sampled_from(["cut", "charge"]),
    )
    def change_rules(self, half_life, **rules):
        self.configure(half_life=half_life and half_life * self.second, **rules)

    def sums(self):
        for packed in self.wait(self.command("HVALS", pool_key("p", "sums"))):
            rows, rest = rows_and_rest(packed)
            yield {"learned": rows[:5] + rows[7:], "pending": rows[5], "stamps": rows[6], "rest": rest}

    def kinds(self):
        """Directories, and the records of learners."""
        stored = map(values, self.wait(self.command("HVALS", pool_key("p", "kinds"))))
        fields = [field.name for field in LEARNER_FIELDS]
        return [each[0] if len(each) == 1 else dict(zip(fields, each, strict=False)) for each in stored]

    @invariant()
    def accounts_are_exact_and_finite(self):
        snapshot = self.wait(self.pool.snapshot())
        shown = status(snapshot)
        rounding = 1e-12 * sum(decision["reserved"] + decision.get("time", 0) for decision in self.decisions)
        assert list(shown["groups"]) == sorted(self.groups)
        accounts = [(shown | {"time": shown["spent"]}, self.decisions)]
        for account, decisions in accounts + [(shown["groups"][name], life) for name, life in self.lives.items()]:
            assert account["decisions"] == len(decisions)
            assert account["in_flight"] == sum("time" not in decision for decision in decisions)
            assert abs(account["time"] - sum(decision.get("time", 0) for decision in decisions)) <= rounding
            assert math.isclose(account["overrun_seconds"], sum(decision.get("overrun", 0) for decision in decisions))
            assert math.isclose(account["reward"], sum(decision.get("reward", 0) for decision in decisions))
        assert abs(shown["reserved"] - sum(d["reserved"] for d in self.decisions if "time" not in d)) <= rounding
        assert not snapshot["held"][snapshot["in_flight"] == 0].any()
        assert snapshot.state["among_all"]["ready"] == (snapshot.active & ~snapshot.held_back).sum()
        on_trial = self.wait(self.command("ZLEXCOUNT", pool_key("p", "order"), b"[\x04", b"(\x05"))
        assert snapshot.state["on_trial"] == snapshot.held_back.sum() == on_trial
        assert snapshot.state["floors"] == pytest.approx(snapshot["min_share"].sum())

        stored = self.wait(stored_groups(self.pool.store, "p"))
        for field in GROUP_FIELDS:
            column = snapshot[field.name] if field.name in FIELDS else stored[field.name]
            assert np.isfinite(column[~np.isnan(column)] if field.first is None else column).all(), field.name
        assert all(map(math.isfinite, numbers([snapshot.state | {"rules": None}, *self.sums(), *self.kinds()])))
        plans = [plan(snapshot, alpha) for alpha in (snapshot.rules.alpha, math.inf)]
        assert not any(map(math.isinf, numbers([shown, *plans])))
        if (snapshot["samples"][snapshot.active] > 0).any():
            assert snapshot.target_share.sum() == pytest.approx(1)
            for what_if in plans:
                assert math.isfinite(what_if["reward_rate"])
                for column in ("time_share", "probability"):
                    assert sum(group[column] for group in what_if["groups"].values()) == pytest.approx(1)

    def teardown(self):
        if self.groups:
            while self.wait(self.pool.expire()):
                pass
            snapshot = self.wait(self.pool.snapshot())
            assert (snapshot.state["in_flight"], snapshot.state["reserved"]) == (0, 0)
            assert not any(any(sums["pending"] + sums["stamps"]) for sums in self.sums())
            assert not self.wait(stored_groups(self.pool.store, "p"))["started"].any()
            assert not any(record.get("in_flight") for record in self.kinds() if record)


@pytest.mark.slow
def test_accounts_survive_any_sequence(redis_url):
    with asyncio.Runner() as loop:
        store = Store.connect(redis_url)
        try:
            run_machine(lambda: Accounts(store, loop.run), settings=settings(max_examples=40, stateful_step_count=30))
        finally:
            loop.run(store.close())
