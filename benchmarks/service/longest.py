"""The longest that one script holds Redis, by its slow log, in each kind of work on a pool of 100,000 groups."""

import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from statistics import median

from benchmarks.service.rig import DEADLINES

GROUPS = 100_000


def _longest(olum, work):
    """In milliseconds. The worker's scripts count too."""
    olum.redis.slowlog_reset()
    work()
    return max((entry["duration"] for entry in olum.redis.slowlog_get(-1)), default=0) / 1000


def _full_batch(olum, eligible=None):
    rng = random.Random(1)
    made = olum.post("p0", "decisions/batch", {"count": 1000, "eligible": eligible})["decisions"]
    reports = [
        {"decision_id": each["id"], "outcome": "completed", "duration": rng.paretovariate(1.25)} for each in made
    ]
    olum.post("p0", "reports/batch", {"reports": reports})


def _crowd(olum, tasks):
    def task(_):
        made = olum.post("p0", "decisions", {})
        olum.post("p0", "reports", {"decision_id": made["id"], "outcome": "completed", "duration": 1})

    with ThreadPoolExecutor(tasks) as threads:
        list(threads.map(task, range(tasks)))


def _new_alpha(olum):
    olum.client.pool("p0").update(alpha=2)
    _crowd(olum, 200)


def _back_up(olum):
    command = ["olum", "backup", olum.folder / "backup.olum", "--overwrite", "--data-dir", olum.folder / "data"]
    subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)


def longest_scripts(olum):
    olum.redis.config_set("slowlog-log-slower-than", 2000)
    olum.redis.config_set("slowlog-max-len", 10_000)
    olum.reset()
    full = median(_longest(olum, lambda: _full_batch(olum)) for _ in range(7))
    yield "a full batch among 10 groups", f"{full:,.0f} ms"
    pool = olum.client.pool("p0")
    for label, work in (
        ("PUT and first observations", lambda: olum.reset(groups=GROUPS, seen=1)),
        ("full batches", lambda: [_full_batch(olum) for _ in range(5)]),
        ("storing standing offers", lambda: olum.offer(GROUPS)),
        ("full batches among those", lambda: [_full_batch(olum, "standing") for _ in range(5)]),
        ("1,000 names", lambda: pool.decide([f"group-{index}" for index in range(1000)])),
        ("a new alpha, and 200 at once", lambda: _new_alpha(olum)),
        ("status and settings", lambda: (pool.status(), pool.settings())),
        ("a backup", lambda: _back_up(olum)),
        ("new deadlines", lambda: pool.update(deadlines=DEADLINES[1:])),
        ("DELETE", pool.delete),
        ("paper, 10,000 groups", lambda: (olum.reset(groups=10_000, policy="paper", seen=1), _crowd(olum, 200))),
    ):
        longest = _longest(olum, work)
        yield label, f"{longest:,.0f} ms, {longest / full:.1f} x"
