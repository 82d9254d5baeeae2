"""What the tests' tasks do, for Celery and RQ alike. Each writes down when it starts and ends."""

import json
import logging
import os
import time

import redis

import olum_client
from olum_client.adapters.sharing import Sharing

BROKER = os.environ.get("TEST_BROKER", "redis://127.0.0.1:1")
OPTIONS = json.loads(os.environ.get("TEST_OPTIONS", "{}"))
JOURNAL = os.environ.get("TEST_JOURNAL")

if OPTIONS.get("log_requests"):
    logging.getLogger("olum.client").setLevel(logging.DEBUG)
    logging.getLogger("httpx").setLevel(logging.INFO)
    logging.getLogger("httpx").addHandler(logging.StreamHandler())
    logging.getLogger("httpx").propagate = False


def sharing():
    return Sharing(
        tenant=OPTIONS.get("tenant") or (lambda task: task.kwargs["tenant"]),
        size=lambda task: task.kwargs.get("size"),
        parent=lambda task: task.kwargs.get("parent"),
        reward=lambda task: task.kwargs.get("reward"),
        learn_limits=OPTIONS.get("learn_limits", ()),
    )


def write(event, name, **more):
    with open(JOURNAL, "a") as journal:  # noqa: PTH123
        journal.write(json.dumps({"event": event, "name": name, "pid": os.getpid(), "at": time.time(), **more}) + "\n")


def work(name, seconds=0, fails=0, hangs=0, until=None, retries=None, **_):
    """It fails its first `fails` attempts, and hangs in its first `hangs`. With `until`, it waits for that key."""
    write("start", name, retries=retries, client="released" if ".whl" in olum_client.__file__ else "current")
    if fails or hangs or until:
        with redis.Redis.from_url(BROKER) as client:
            attempt = client.incr(f"attempts:{name}")
            while until and not client.exists(until):
                time.sleep(0.02)
        if attempt <= hangs:
            time.sleep(600)
        if attempt <= fails:
            raise ValueError(name)
    time.sleep(seconds)
    write("end", name)
    return name


def export(name, account_id):
    return work(name)


def linger(_, connection, *__):
    """An RQ callback, which keeps the process of a job that has ended."""
    connection.blpop("leave", 600)
