"""The task. It appends its tenant, name, start and end to a file."""

import os
import time

from olum_client.adapters.sharing import Sharing

TASK = f"{__name__}.work"


def sharing(task):
    return Sharing(lambda each: each.kwargs["tenant"], learn_limits=[task] if os.environ.get("BENCH_LEARN") else ())


def note(journal_name, *words):
    journal = os.open(f"{os.environ['BENCH_JOURNAL']}.{journal_name}", os.O_WRONLY | os.O_APPEND)
    os.write(journal, (" ".join(map(str, words)) + "\n").encode())
    os.close(journal)


def work(tenant, name, seconds, hangs=None):
    """`hangs` is "always", or "once" for a task that is sound when it is tried again."""
    started = time.time()
    if hangs:
        mark = f"{os.environ['BENCH_JOURNAL']}.{name}"
        if hangs == "always" or not os.path.exists(mark):  # noqa: PTH110
            os.close(os.open(mark, os.O_CREAT))
            time.sleep(3600)
    if seconds:
        time.sleep(seconds)
    note("tasks", tenant, name, started, time.time())
