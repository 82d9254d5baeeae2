"""The contenders as real processes on loopback, each with an embedded server that syncs its log on every write."""

import json
import os
import random
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
import redis

from olum.client import Client
from olum.redis_link.embedded import EmbeddedServer, running_url

DEADLINES = [1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20, 50, 100]


@dataclass(frozen=True)
class Run:
    """Per second, and in microseconds of CPU for each."""

    rate: float
    service_cpu: float
    redis_cpu: float

    @property
    def cpu(self):
        return self.service_cpu + self.redis_cpu


def _tree(names, fanout):
    """Settings that put these groups under as many levels of parents as it takes for no line to have more members."""
    groups = {name: {} for name in names}
    parents, level, height = {}, groups, 0
    while len(level) > fanout:
        height += 1
        for index, settings in enumerate(level.values()):
            settings["parent"] = f"parent-{height}-{index // fanout}"
        level = {settings["parent"]: {} for settings in level.values()}
        parents |= level
    return {"groups": groups, "parents": parents}


class Contender(ExitStack):
    key = "none"

    def _start(self, arguments, folder, env=None):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("OLUM_")}
        log = self.enter_context((folder / "log").open("w"))
        command = [sys.executable, "-m", *map(str, arguments), "--port", str(self.port)]
        self.process = psutil.Popen(command, stdout=log, stderr=log, env=inherited | (env or {}))
        self.callback(self.process.wait)
        self.callback(self.process.terminate)
        for _ in range(600):
            with suppress(httpx.TransportError):
                httpx.get(self.url)
                return
            time.sleep(0.1)
        sys.exit(f"A contender did not start:\n{(folder / 'log').read_text()}")

    def cpu(self):
        """Of the service with its worker, and of the server with its log rewrites."""
        server = self.redis.info("server")["process_id"]
        own = [self.process, *(child for child in self.process.children() if child.pid != server)]
        return sum(sum(each.cpu_times()[:2]) for each in own), sum(psutil.Process(server).cpu_times()[:4])

    def load(self, mode, seconds, pools=1, batch=1, connections=32, ids=None, first=0):
        script = Path(__file__).with_name("load.lua")
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", "-s", script, self.url, "--"]
        before = self.cpu()
        output = subprocess.check_output(
            [*command, mode, self.key, str(first), str(pools), str(batch), *filter(None, [ids])], text=True
        )
        service, server = (after - start for after, start in zip(self.cpu(), before, strict=True))
        completed, failed, microseconds = map(int, output.partition("RESULT")[2].split())
        if failed or not completed:
            sys.exit(f"{failed} requests failed in mode {mode}, so the figures would mean nothing:\n{output}")
        return Run(completed / microseconds * 1e6, service / completed * 1e6, server / completed * 1e6)


class Baseline(Contender):
    def __init__(self, folder):
        super().__init__()
        url = self.enter_context(EmbeddedServer(folder / "data")).url
        self.redis = self.enter_context(redis.Redis.from_url(url))
        self._start(
            ["uvicorn", "benchmarks.service.baseline:app", "--no-access-log"], folder, {"BASELINE_REDIS_URL": url}
        )


class Olum(Contender):
    """`olum serve` as it comes, worker and all, with a stored key."""

    def __init__(self, folder):
        super().__init__()
        self.folder, data = folder, folder / "data"
        self._start(["olum", "serve", "--data-dir", data], folder)
        make_key = [sys.executable, "-m", "olum", "keys", "create", "--role", "admin", "--data-dir", data]
        self.key = subprocess.check_output(make_key, text=True, stderr=subprocess.DEVNULL).strip()
        self.client = self.enter_context(Client(self.url, self.key, timeout=300))
        self.redis_url = running_url(data)
        self.redis = self.enter_context(redis.Redis.from_url(self.redis_url))

    def clear(self):
        for name in self.client.pools():
            self.client.pool(name).delete()
        self.settle()

    def settle(self):
        """Lets the server finish what it does in the background, so that it is not charged to the next run."""
        while (info := self.redis.info())["lazyfree_pending_objects"] or info["aof_rewrite_in_progress"]:
            time.sleep(0.05)

    def post(self, pool, route, body):
        return self.client._http.post(f"/v1/pools/{pool}/{route}", json=body).raise_for_status().json()

    def file_of(self, eligible):
        """Each value of `eligible` on a line, for the load to use in turn."""
        path = self.folder / "eligible"
        path.write_text("\n".join(json.dumps(each, separators=(",", ":")) for each in eligible))
        return path

    def offer(self, groups, pool="p0"):
        """Standing offers of so many tasks that they outlast the measure."""
        for start in range(0, groups, 10_000):
            names = (f"group-{index}" for index in range(start, min(groups, start + 10_000)))
            self.post(pool, "offers", {"offers": dict.fromkeys(names, 10**7)})
        self.settle()

    def reset(self, groups=10, pools=1, in_flight=0, fanout=None, kind=None, seen=5, deadlines=DEADLINES, **settings):
        """Fresh pools p0, p1... whose groups have each `seen` tasks. Returns the ids of the decisions in flight."""
        self.clear()
        rng, names = random.Random(1), [f"group-{index}" for index in range(groups)]
        durations = [(name, rng.paretovariate(1.25)) for name in names for _ in range(seen)]
        history = [
            {"group": name, "outcome": "completed", "duration": x, "reward": x**0.5, "kind": kind}
            for name, x in durations
        ]
        for index in range(pools):
            pool = self.client.pool(f"p{index}")
            pool.configure(deadlines=deadlines, **settings, **(_tree(names, fanout) if fanout else {"groups": names}))
            for start in range(0, len(history), 1000):
                self.post(pool.name, "observations", {"observations": history[start : start + 1000]})
        ids = [decision.id for _ in range(in_flight // 1000) for decision in self.client.pool("p0").decide_batch(1000)]
        self.settle()
        return ids

    def memory(self):
        self.settle()
        info = self.redis.info("memory")
        return info["used_memory"] - info["mem_clients_normal"] - info["mem_aof_buffer"]

    def pool_memory(self):
        """Of p0's keys alone, as the server's total swings by hundreds of kilobytes with its buffers."""
        return sum(self.redis.memory_usage(key, samples=0) for key in self.redis.scan_iter("*{p0}*"))
