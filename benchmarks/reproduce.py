"""Times `olum reproduce` against its limits: python benchmarks/reproduce.py [--quick-only] [--out FOLDER]."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMITS = {"quick": 30, "full": 600}  # seconds


def meets_limit(mode: str, folder: Path) -> bool:
    command = [sys.executable, "-m", "olum", "reproduce", "--out", str(folder), *(["--quick"] * (mode == "quick"))]
    folder.mkdir(parents=True, exist_ok=True)
    before, start = os.times(), time.perf_counter()
    with (folder / "tables.txt").open("wb") as tables:
        subprocess.run(command, stdout=tables, check=True)
    seconds, after = time.perf_counter() - start, os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    print(f"{mode}: {seconds:.1f} s, {cpu:.1f} s of CPU; the limit is {LIMITS[mode]} s", flush=True)
    return seconds < LIMITS[mode]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick-only", action="store_true", help="skip the full run")
    parser.add_argument("--out", type=Path, help="keep the tables, plots and JSON here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        modes = ["quick"] if options.quick_only else list(LIMITS)
        met = [meets_limit(mode, (options.out or Path(scratch)) / mode) for mode in modes]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
