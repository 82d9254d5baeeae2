"""Temporal's development server, and a worker with so many slots. Each task is one activity, with no workflow."""

import asyncio
import os
import socket
import subprocess
import uuid
from contextlib import ExitStack, asynccontextmanager
from datetime import timedelta

import psutil
from temporalio import activity
from temporalio.client import Client
from temporalio.common import Priority
from temporalio.worker import Worker

_SETTINGS = {
    "matching.enableFairness": "true",
    # Fairness holds within a partition of a queue.
    "matching.numTaskqueueReadPartitions": "1",
    "matching.numTaskqueueWritePartitions": "1",
    "activity.enableStandalone": "true",
    "history.enableChasm": "true",
    "frontend.enableServerVersionCheck": "false",
}


class Temporal(ExitStack):
    """It keeps its state in memory, as it does unless told otherwise."""

    def __init__(self, folder):
        super().__init__()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.address = f"127.0.0.1:{port}"
        command = ["temporal", "server", "start-dev", "--headless", "--ip", "127.0.0.1", "--port", str(port)]
        command += ["--disable-config-env", "--disable-config-file"]
        command += [f"--dynamic-config-value={name}={value}" for name, value in _SETTINGS.items()]
        log = self.enter_context((folder / "temporal.log").open("w"))
        environment = os.environ | {"TEMPORAL_VERSION_CHECK_DISABLED": "1"}
        self._process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=environment)
        self.callback(self._process.wait)
        self.callback(self._process.kill)

    def cpu_seconds(self):
        return sum(self._process.cpu_times()[:2])

    async def _connect(self):
        async with asyncio.timeout(60):
            while True:
                try:
                    return await Client.connect(self.address)
                except RuntimeError:
                    await asyncio.sleep(0.2)

    @asynccontextmanager
    async def slots(self, count):
        slots = _Slots(await self._connect())
        async with Worker(
            slots.client, task_queue=slots.queue, activities=[slots.hold], max_concurrent_activities=count
        ):
            yield slots


class _Slots:
    """The activity runs for as long as its caller's block, in the same process."""

    def __init__(self, client):
        self.client, self.queue, self._tasks = client, uuid.uuid4().hex, {}

    @activity.defn
    async def hold(self) -> None:
        started, ended = self._tasks.pop(activity.info().activity_id)
        started.set()
        await ended.wait()

    @asynccontextmanager
    async def slot(self, tenant):
        id_ = uuid.uuid4().hex
        started, ended = self._tasks[id_] = asyncio.Event(), asyncio.Event()
        await self.client.start_activity(
            "hold",
            id=id_,
            task_queue=self.queue,
            start_to_close_timeout=timedelta(minutes=1),
            priority=Priority(fairness_key=tenant),
        )
        await started.wait()
        yield
        ended.set()
