"""A real server whose clock steps, through libfaketime, under a real worker."""

from datetime import UTC, datetime
from pathlib import Path
from time import sleep

import pytest

from olum.redis_link.programs import bundled_binary
from olum_client import Client, errors
from olum_client.calls import Retry
from tests.support.processes import wait_until
from tests.support.tools import need

HOUR, LEASE = 3600, 3


class Stepping:
    def __init__(self, servers, processes, folder, monkeypatch):
        self._offset = folder / "offset"
        self.step_to(0)
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None) or need("libfaketime")
        with monkeypatch.context() as patch:
            patch.setenv("LD_PRELOAD", str(library))
            patch.setenv("FAKETIME_TIMESTAMP_FILE", str(self._offset))
            patch.setenv("FAKETIME_NO_CACHE", "1")
            patch.setenv("FAKETIME_DONT_FAKE_MONOTONIC", "1")
            self.server = servers.start(binary=bundled_binary())
        self.client = Client(processes.serve("--redis-url", self.server.url).url, retry=Retry(wait_at_limit=False))
        self.worker = processes.worker(self.server.url, "--interval", "0.1s")
        self.pool = self.client.pool("p")

    def step_to(self, seconds):
        draft = self._offset.with_suffix(".new")
        draft.write_text(f"{seconds:+d}\n")
        draft.replace(self._offset)

    def state_of(self, decision):
        return self.pool.decision(decision)["state"]


@pytest.fixture
def stepping(servers, processes, tmp_path, monkeypatch):
    stepping = Stepping(servers, processes, tmp_path, monkeypatch)
    with stepping.client:
        yield stepping


@pytest.mark.slow
@pytest.mark.parametrize("step", [-HOUR, HOUR])
def test_live_leases_hold_and_dead_ones_expire(stepping, step):
    pool = stepping.pool
    pool.configure(["live", "dead", "dying"], lease=LEASE)
    live, dead, dying = (pool.decide([name]) for name in ("live", "dead", "dying"))
    sleep(0.5)  # for the worker to have read the clock
    pool.heartbeat({live: 0.5, dead: 0.5, dying: 0.5})
    stepping.step_to(step)
    assert stepping.server.admin.time()[0] == pytest.approx(datetime.now(UTC).timestamp() + step, abs=60)
    sleep(0.5)  # and to read it again, before any lease is renewed
    pool.heartbeat({dying: 1})

    def others_have_expired():
        assert pool.heartbeat({live: 1})[0]["status"] == "running"
        return stepping.state_of(dead) == stepping.state_of(dying) == "expired"

    wait_until(others_have_expired, "the silent tasks to be given up")
    made_at = datetime.fromisoformat(pool.decision(pool.decide(["live"]))["made_at"])
    assert made_at.timestamp() == pytest.approx(stepping.server.admin.time()[0], abs=60)
    assert all(abs(group["queue"]) < 60 for group in pool.status()["groups"].values())


@pytest.mark.slow
def test_reserved_room_lapses_after_a_step_back(stepping):
    pool = stepping.pool
    pool.configure(["narrow", "wide"], capacity=2)

    def decides(offers):
        try:
            return pool.decide(offers)
        except errors.AtLimit:
            return None

    first = pool.decide({"narrow": 9})
    for offers in {"wide": {"size": 2}}, {"narrow": 9}, {"wide": {"size": 2}}:
        if made := decides(offers):
            pool.report(made, "completed", 1)
    pool.report(first, "completed", 1)
    stepping.step_to(-HOUR)
    assert not decides({"narrow": 9})
    wait_until(lambda: decides({"narrow": 9}), "the reservation to lapse")
