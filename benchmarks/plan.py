"""Time and peak memory of `olum plan` on generated logs: python benchmarks/plan.py [ROWS:GROUPS[:replay]...]"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES = ["1000000:20", "10000000:20", "1000000:5000", "1000000:20:replay"]
CHUNK = 500_000


def write_log(path: Path, rows: int, groups: int, dated: bool) -> None:
    """Log-normal durations. Half of the tasks have one of three limits, and one in ten of the rest fails."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(0)
    medians = random.uniform(np.log(5), np.log(500), groups)
    with path.open("wb") as file:
        for start in range(0, rows, CHUNK):
            size = min(CHUNK, rows - start)
            group = random.integers(groups, size=size)
            duration = random.lognormal(medians[group], 1.2).round(3)
            limit = random.choice([600, 1800, 7200, np.inf, np.inf, np.inf], size)
            outcome = np.where(duration > limit, 2, random.random(size) < 0.1).astype(int)
            columns = {
                "group": "team-" + pl.Series(group).cast(pl.String),
                "duration": np.minimum(duration, limit),
                "outcome": pl.Series(["completed", "failed", "timed_out"]).gather(outcome),
                "reward": random.integers(1, 10, size) * (outcome == 0),
            }
            if dated:
                columns["submit"] = (start + np.sort(random.uniform(0, size, size))).round(3) * 10
            pl.DataFrame(columns).write_csv(file, include_header=start == 0)


def measure(rows: int, groups: int, dated: bool, folder: Path) -> str:
    log, answer = folder / "log.csv", folder / "plan.json"
    # A child's peak memory starts from its parent's, so the log is made in another process.
    writer = multiprocessing.Process(target=write_log, args=(log, rows, groups, dated))
    writer.start()
    writer.join()
    load, started = os.getloadavg()[0], time.perf_counter()
    with answer.open("wb") as output:
        process = subprocess.Popen([sys.executable, "-m", "olum", "plan", log, "--json"], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if writer.exitcode or status or json.loads(answer.read_bytes())["log"]["tasks"] != rows:
        sys.exit(f"olum plan did not plan all {rows:,} rows")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cpu = usage.ru_utime + usage.ru_stime
    case = f"| {rows:,} | {groups:,} | {'yes' if dated else 'no'} "
    return f"{case}| {seconds:.1f} | {cpu:.1f} | {peak / 1e6:,.0f} | {load:.1f} |"


def main() -> None:
    print("| rows | groups | submit times | seconds | CPU seconds | peak MB | load at the start |")
    print("| --- " * 7 + "|", flush=True)
    for case in sys.argv[1:] or CASES:
        rows, groups = map(int, case.removesuffix(":replay").split(":"))
        with tempfile.TemporaryDirectory() as folder:
            print(measure(rows, groups, case.endswith(":replay"), Path(folder)), flush=True)


if __name__ == "__main__":
    main()
