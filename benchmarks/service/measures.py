"""Each measure yields rows of a label and its figures. Contenders take turns within each round."""

import asyncio
import random
from functools import partial
from statistics import median

from benchmarks.service.latency import http_request, p99
from benchmarks.service.loads import ON_REQUEST, Load
from benchmarks.service.longest import longest_scripts
from benchmarks.service.peer import beside_temporal
from benchmarks.service.rig import DEADLINES
from olum.store.store import Store

BATCH = {"batch": 100}
# What an open dashboard asks for, and how often in seconds; and a scrape three times as often as is usual.
WATCHERS = [
    ("/v1/pools", 2),
    ("/v1/pools/p0/status?limit=1000", 2),
    ("/v1/pools/p0/decisions", 2),
    ("/v1/pools/p0/groups/group-0", 2),
    ("/v1/pools/p0/history", 2),
    ("/metrics", 5),
]


class Measures:
    def __init__(self, olum, baseline, rounds, seconds):
        self.olum, self.baseline, self.rounds, self.seconds = olum, baseline, rounds, seconds

    def _in_turns(self, **contenders):
        """Each contender's results, one a round."""
        results = {name: [] for name in contenders}
        for _ in range(self.rounds):
            for name, run in contenders.items():
                results[name].append(run())
        return results

    def _baseline(self):
        return self.baseline.load("baseline", self.seconds)

    def _half_the_peak(self):
        return median(self._baseline().rate for _ in range(self.rounds)) / 2

    def _tasks(self, load, pools=1, **setup):
        def run():
            self.olum.reset(pools=pools, **setup)
            return self.olum.load("tasks", self.seconds, pools=pools, **load)

        return run

    def throughput(self):
        def decisions():
            self.olum.reset()
            return self.olum.load("decisions", self.seconds)

        def reports():
            ids = self.olum.folder / "ids"
            ids.write_text("\n".join(self.olum.reset(in_flight=20_000 * self.seconds)))
            return self.olum.load("reports", self.seconds, ids=ids)

        cases = {"decisions": decisions, "reports": reports, "batches": self._tasks(BATCH)}
        cases["batches, only sharing"] = self._tasks(BATCH, deadlines=None)
        yield from _rate_rows(self._in_turns(baseline=self._baseline, **cases))

    def peer(self):
        return beside_temporal(self.olum, self.rounds, self.seconds)

    def named(self):
        """Single decisions that name groups: the same ones in each request, or nine in ten of a few more at random."""

        def decisions(size, lists):
            names, rng = [f"group-{index}" for index in range(size if lists == 1 else size * 10 // 9)], random.Random(1)
            self.olum.reset(groups=len(names))
            eligible = self.olum.file_of(rng.sample(names, size) for _ in range(lists))
            return self.olum.load("decisions", self.seconds, ids=eligible)

        cases = {f"{size:,} names": partial(decisions, size, 1) for size in (10, 100, 1000)}
        cases |= {f"{size:,} names that differ": partial(decisions, size, 101) for size in (100, 1000)}
        yield from _rate_rows(self._in_turns(baseline=self._baseline, **cases))

    def standing(self):
        """Tasks among standing offers. The pools are made once, as the large one takes a while."""
        olum, sizes = self.olum, {"p1": 10, "p0": 100_000}
        olum.reset(groups=sizes["p0"], seen=2)
        olum.client.pool("p1").configure(deadlines=DEADLINES, new_groups={})
        for pool, groups in sizes.items():
            olum.offer(groups, pool)
        load = partial(olum.load, "tasks", self.seconds, ids=olum.file_of(["standing"]))
        for first in (1, 0, 0, 0):  # at a pool's first work the worker reads all of it, and then only once in minutes
            load(first=first)
        olum.settle()
        for style, how in (("single", {}), ("batched", BATCH)):
            pools = {f"{groups:,} groups": partial(load, first=int(pool[1]), **how) for pool, groups in sizes.items()}
            yield from _cost_rows(style, self._in_turns(**pools))

    def tickets(self):
        """Tasks among tickets that wait, each of which is replaced once it is granted. Only Redis is measured."""
        self.olum.clear()
        return asyncio.run(self._among_tickets())

    async def _among_tickets(self):
        async def redis_cpu(load):
            before = self.olum.cpu()[1]
            tasks = await load.run()
            return (self.olum.cpu()[1] - before) / tasks * 1e6

        among = {"source": "tickets", "settings": ON_REQUEST, "seen": 2}
        loads = [Load(16, name=f"of-{groups}-", groups=groups, **among) for groups in (10, 100_000)]
        async with Store.connect(self.olum.redis_url) as store:
            for load in loads:
                await load.prepare(store)
            self.olum.settle()
            rows = []
            for style, shape in (("single", (16, 1, 40 * self.seconds)), ("batched", (1, 100, 10 * self.seconds))):
                for load in loads:
                    load.requests, load.batch, load.rounds = shape
                turns = [[await redis_cpu(load) for load in loads] for _ in range(self.rounds)]
                few, many = map(median, zip(*turns, strict=True))
                rows.append((f"{style}, 100,000 groups", f"{many / few:.2f} x Redis's CPU among 10, {few:,.0f} us"))
        return rows

    def longest(self):
        return longest_scripts(self.olum)

    def latency(self):
        rate = self._half_the_peak()
        count = http_request(self.baseline, "POST", "/count", '{"name":"a","by":1}')
        self.olum.reset()
        runs = self._in_turns(
            baseline=lambda: p99(self.baseline, count, rate, self.seconds),
            decisions=lambda: self._p99(rate, self.seconds),
        )
        yield from _p99_rows(runs, rate)

    def _p99(self, rate, seconds, polls=()):
        return p99(self.olum, http_request(self.olum, "POST", "/v1/pools/p0/decisions", "{}"), rate, seconds, polls)

    def watched(self):
        rate, seconds = self._half_the_peak(), 10
        polls = [(http_request(self.olum, "GET", path), every) for path, every in WATCHERS]
        self.olum.reset(groups=10_000)
        runs = self._in_turns(
            unwatched=lambda: self._p99(rate, seconds), watched=lambda: self._p99(rate, seconds, polls)
        )
        yield from _p99_rows(runs, rate)

    def scale(self):
        setups = {
            "10 groups": {},
            "10,000 groups": {"groups": 10_000},
            "10,000 groups, alpha 2": {"groups": 10_000, "alpha": 2},
            "100,000 in flight": {"in_flight": 100_000},
        }
        return self._costs(setups)

    def pools(self):
        return self._costs({"10 groups": {}, "1,000 pools": {"pools": 1000}})

    def _costs(self, setups):
        for style, load in (("single", {}), ("batched", BATCH)):
            runs = self._in_turns(**{name: self._tasks(load, **setup) for name, setup in setups.items()})
            yield from _cost_rows(style, runs)

    def tree(self):
        """Decisions alone, among 10,000 groups."""

        def decisions(batch, fanout):
            self.olum.reset(groups=10_000, fanout=fanout)
            return self.olum.load("decisions", self.seconds, batch=batch)

        shapes = {"flat": None, "100 parents of 100": 100, "3 levels of parents": 10}
        for style, batch in (("single", 1), ("batched", 100)):
            runs = self._in_turns(**{name: partial(decisions, batch, fanout) for name, fanout in shapes.items()})
            base = median(run.cpu for run in runs["flat"])
            for name, results in runs.items():
                yield f"{style}, {name}", f"{median(run.cpu for run in results) / base:.2f} x the CPU; {_cpu(results)}"

    def tenants(self):
        """Redis's time in scripts for one tenant that comes and goes, and for a decision among named ones."""
        olum, repeats = self.olum, 100 * self.rounds
        pool = olum.client.pool("p0")

        def median_script(call):
            olum.redis.config_resetstat()
            for index in range(repeats):
                call(f"tenant-{index}")
            return f"{olum.redis.info('latencystats')['latency_percentiles_usec_fcall']['p50']:,.0f} us"

        for size in (10, 99_000):
            olum.clear()
            pool.configure(deadlines=DEADLINES, new_groups={})
            for start in range(0, size, 9000):
                pool.decide([f"group-{index}" for index in range(start, min(size, start + 9000))])
            olum.settle()
            for label, call in (
                ("first use", lambda name: pool.decide([name])),
                ("DELETE", pool.delete_group),
                ("PUT", pool.configure_group),
            ):
                yield f"{label} among {size:,}", median_script(call)
        for size in (10, 100, 1000):
            names = [f"group-{index}" for index in range(size)]
            yield f"a decision that names {size:,}", median_script(lambda _, names=names: pool.decide(names))

    def profile(self):
        """Where Redis spends a task's time, by its own statistics."""
        for label, load, setup in (
            ("single, 10 groups", {}, {}),
            ("single, 1,000 pools", {"pools": 1000}, {"pools": 1000}),
            ("batched, 10 groups", BATCH, {}),
            ("batched, 10,000 groups", BATCH, {"groups": 10_000}),
        ):
            self.olum.reset(**setup)
            self.olum.redis.config_resetstat()
            tasks = self.olum.load("tasks", self.seconds, **load).rate * self.seconds
            statistics = self.olum.redis.info("commandstats")
            scripts = statistics.pop("cmdstat_fcall")
            commands = sum(command["usec"] for command in statistics.values())
            lua = (scripts["usec"] - commands) / tasks
            yield label, f"{scripts['calls'] / tasks:.3f} calls; Lua {lua:,.0f} us, commands {commands / tasks:,.0f} us"

    def paper(self):
        for groups in (10, 100, 1000, 10_000):
            result = self._tasks({"connections": 4}, groups=groups, policy="paper")()
            yield f"{groups:,} groups", f"{result.rate:,.0f} tasks/s; {_cpu([result])}"

    def memory(self):
        olum = self.olum
        olum.reset()
        empty = olum.pool_memory()
        for label, groups, setup in (
            ("a group", 10_000, {}),
            ("the same, of one named kind", 10_000, {"kind": "export"}),
            ("a group after 200 tasks", 1000, {"seen": 200}),
        ):
            olum.reset(groups=groups, **setup)
            yield label, f"{(olum.pool_memory() - empty) / groups:,.0f} bytes"
        olum.reset(groups=10_000)
        without = olum.pool_memory()
        olum.offer(10_000)
        yield "a standing offer", f"{(olum.pool_memory() - without) / 10_000:,.0f} bytes"
        ids = olum.reset(in_flight=100_000)
        yield "a decision in flight", f"{(olum.pool_memory() - empty) / len(ids):,.0f} bytes"
        pool = olum.client.pool("p0")
        for start in range(0, len(ids), 1000):
            pool.report_batch(
                {"decision_id": id_, "outcome": "completed", "duration": 1.1} for id_ in ids[start : start + 1000]
            )
        yield "a settled decision", f"{(olum.pool_memory() - empty) / len(ids):,.0f} bytes"

    def retention(self):
        """Memory as tasks go by, which must level off."""
        olum = self.olum
        olum.reset()
        empty, pool = olum.memory(), olum.client.pool("p0")
        for mark in range(500_000, 2_000_001, 500_000):
            # Few connections, as wrk abandons what each has in flight when it stops.
            while (status := pool.status())["decisions"] < mark:
                olum.load("tasks", 10, connections=4, **BATCH)
            megabytes = (olum.memory() - empty) / 1e6
            yield f"after {status['decisions']:,} tasks", f"{megabytes:,.0f} MB, with {status['in_flight']:,} in flight"


def _rate_rows(runs):
    base = median(run.rate for run in runs["baseline"])
    for name, results in runs.items():
        rates = [run.rate for run in results]
        spread = f"{min(rates):,.0f} to {max(rates):,.0f}"
        yield name, f"{median(rates):,.0f}/s ({spread}), {median(rates) / base:.2f} x baseline; {_cpu(results)}"


def _cost_rows(style, runs):
    base = median(run.cpu for run in runs["10 groups"])
    for name, results in runs.items():
        cost, rate = median(run.cpu for run in results), median(run.rate for run in results)
        yield f"{style}, {name}", f"{cost / base:.2f} x the CPU; {rate:,.0f} tasks/s; {_cpu(results)}"


def _cpu(results):
    service, server = median(run.service_cpu for run in results), median(run.redis_cpu for run in results)
    return f"CPU each: service {service:,.0f} us, Redis {server:,.0f} us"


def _p99_rows(runs, rate):
    base = median(next(iter(runs.values())))
    for name, results in runs.items():
        spread = f"{min(results):.1f} to {max(results):.1f}"
        yield name, f"p99 {median(results):.1f} ms ({spread}) at {rate:,.0f}/s, {median(results) / base:.2f} x"
