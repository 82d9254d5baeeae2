"""Runs tenants' commands in a few slots, so that each tenant gets an equal share of the time.

With `make run` in another terminal: .venv/bin/python examples/runner/runner.py
"""

import asyncio
import os
import signal
from collections import Counter, deque
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import click
from tenants import Command, read_queues

from olum.client import AsyncClient, AsyncPool, GivenUp, OlumError, Retry, Task
from olum.errors import AtLimit

SAMPLES = sorted(Path(__file__).with_name("samples").glob("*.txt"))


async def run_command(command: str) -> int:
    """Run it in a process group of its own. However it ends, be it cancelled, nothing in that group lives on."""
    starting = asyncio.create_task(asyncio.create_subprocess_shell(command, stdin=DEVNULL, start_new_session=True))
    try:
        process = await asyncio.shield(starting)
        return await process.wait()
    finally:
        process = await starting
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        await process.wait()


class Runner:
    def __init__(self, pool: AsyncPool, queues: dict[str, deque[Command]]) -> None:
        self.pool, self.queues = pool, queues
        self.tasks: list[Task] = []
        # Slots times seconds by our own clock, of commands started while all had work: only then do equal shares apply.
        self.contested = dict.fromkeys(queues, 0.0)
        self._choosing = asyncio.Lock()
        self._room_freed = asyncio.Event()

    async def run(self, slots: int) -> None:
        async with asyncio.TaskGroup() as group:
            for _ in range(slots):
                group.create_task(self._keep_slot_busy())

    async def _keep_slot_busy(self) -> None:
        while any(self.queues.values()):
            with suppress(TimeoutError, GivenUp):  # Raised once the command has been ended and reported.
                await self._run_next()

    async def _run_next(self) -> None:
        async with AsyncExitStack() as until_reported:
            # One slot chooses at a time, or two could be promised a tenant's last command.
            async with self._choosing:
                offers = {tenant: {"size": queue[0].slots} for tenant, queue in self.queues.items() if queue}
                if not offers:
                    return
                self._room_freed.clear()
                until_reported.callback(self._room_freed.set)
                try:
                    task = await until_reported.enter_async_context(self.pool.task(offers, stop_if_given_up=True))
                except AtLimit:
                    # Room also comes free unseen, when the leases of a runner that was killed run out.
                    await asyncio.wait_for(self._room_freed.wait(), AtLimit.retry_after)
                    return
                command = self.queues[task.group].popleft()
            self.tasks.append(task)
            try:
                if await run_command(command.line) != 0:
                    task.fail()
            finally:
                if len(offers) == len(self.queues):
                    self.contested[task.group] += command.slots * task.elapsed

    def print_summary(self) -> None:
        total = sum(self.contested.values()) or 1
        for tenant, seconds in self.contested.items():
            outcomes = Counter(task.outcome for task in self.tasks if task.group == tenant)
            outcomes["not started"] = len(self.queues[tenant])
            counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items() if count)
            print(f"{tenant}: {seconds / total:.1%} of the contested time; {counts}")


async def dispatch(queues: dict[str, deque[Command]], pool_name: str, settings: dict[str, Any]) -> None:
    # Being terminated, or losing the terminal, cleans up as Ctrl-C does.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            asyncio.get_running_loop().add_signal_handler(number, asyncio.current_task().cancel)
    async with AsyncClient(retry=Retry(wait_at_limit=False)) as client:
        pool = client.pool(pool_name)
        # Without min_on_time, Olum would cut off as many commands as makes the most finish per second.
        await pool.configure(**settings, min_on_time=0.95)
        runner = Runner(pool, queues)
        try:
            await runner.run(settings["capacity"])
        finally:
            runner.print_summary()


@click.command(context_settings={"show_default": True})
@click.argument("files", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--slots", default=4, type=click.IntRange(min=1), help="How many slots all commands share.")
@click.option("--tenant-slots", type=click.IntRange(min=1), help="The most that one tenant may hold. Default: all.")
@click.option("--lease", default="10s", help="If the runner is killed, its slots come free after this long.")
@click.option("--deadline", "deadlines", multiple=True, default=["1s", "2s"], help="One on offer; may be repeated.")
@click.option("--pool", default="runner", help="The pool to create, or whose settings to replace.")
def main(
    files: tuple[Path, ...], slots: int, tenant_slots: int | None, lease: str, deadlines: tuple[str, ...], pool: str
) -> None:
    """Each of FILES is named after a tenant, and holds one shell command a line. Default: the samples.

    A line that starts with SLOTS=2 holds two slots. OLUM_URL and OLUM_API_KEY name the service.
    """
    queues = read_queues(files or SAMPLES)
    groups = {tenant: {"max_in_flight": tenant_slots} for tenant in queues}
    settings = {"groups": groups, "deadlines": deadlines, "capacity": slots, "lease": lease}
    try:
        asyncio.run(dispatch(queues, pool, settings))
    except* asyncio.CancelledError:
        raise click.Abort from None
    except* OlumError as errors:
        raise click.ClickException(str(errors.exceptions[0])) from None


if __name__ == "__main__":
    main()
