"""Counts the work of scripts, and lets a test act between them."""

from olum.store.engine.keys import pool_key
from olum.store.engine.runner import Runner


class Killed(Exception):
    """Stands for the death of the process."""


def after_each(monkeypatch, transitions, act):
    """Awaits `act` with the number of calls so far after each of these transitions, but for those that it makes."""
    raw, calls, acting = Runner.raw, [], []

    async def followed(self, transition, pool, /, **fields):
        reply = await raw(self, transition, pool, **fields)
        if transition in transitions and not acting:
            calls.append(reply)
            acting.append(True)
            try:
                await act(len(calls))
            finally:
                acting.clear()
        return reply

    monkeypatch.setattr(Runner, "raw", followed)
    return calls


def kill_at(number):
    async def act(calls):
        if calls == number:
            raise Killed

    return act


async def records_written(store, monkeypatch, pool, transitions):
    """A list that gains, for each of these transitions, how many records of groups and kinds it changed."""
    counts = []

    async def records():
        parts = [await store.connection.command("HGETALL", pool_key(pool, part)) for part in ("groups", "kinds")]
        return {(index, name): record for index, part in enumerate(parts) for name, record in part.items()}

    async def count(_):
        nonlocal before
        after = await records()
        counts.append(len({name for name, _ in before.items() ^ after.items()}))
        before = after

    before = await records()
    after_each(monkeypatch, transitions, count)
    return counts
