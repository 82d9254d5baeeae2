"""Works out the paces of long lines outside Redis, and writes them back in steps."""

import asyncio
from typing import Any

import msgpack
import numpy as np

from olum.policy.paces import competing, new_paces
from olum.store.refusals import accepted
from olum.store.runner import Runner
from olum.store.snapshots import PAGE_PAUSE, unpack_members

STEP = 500
MEMBERS_A_SECOND = 20_000  # a line that is always due is read no faster than this


class Paces:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def refresh_overdue(self, pool: str, now: float | None = None) -> int:
        """Returns how many lines that was. If it is cut short, they stay overdue."""
        reply = await self._runner.run("overdue_paces", pool, now=now, members_a_second=MEMBERS_A_SECOND)
        if not reply["lines"]:
            return 0
        names, members = await self._members(pool)
        for line in reply["lines"]:
            rows = np.flatnonzero(competing(members, line["id"], line["among"]))
            paces = await asyncio.to_thread(new_paces, [names[row] for row in rows], members[rows], line, line["among"])
            for start in range(0, len(paces.changes), STEP):
                await self._runner.run("set_paces", pool, line=line["id"], changes=paces.changes[start : start + STEP])
                await asyncio.sleep(PAGE_PAUSE)
            await self._runner.run("set_paces", pool, line=line["id"], changes=[], done=paces.summary, now=now)
        return len(reply["lines"])

    async def _members(self, pool: str) -> tuple[list[str], Any]:
        names, pages, cursor = [], [], "0"
        while True:
            state, following, *stored = await self._runner.raw("read_pool", pool, cursor=cursor)
            accepted(pool, msgpack.unpackb(state))
            page_names, records, _ = unpack_members(*stored)
            names += page_names
            pages.append(records.view("<f8"))
            if (cursor := following.decode()) == "0":
                break
            await asyncio.sleep(PAGE_PAUSE)
        row_of = {name: row for row, name in enumerate(names)}  # a scan may give a member twice
        return list(row_of), np.concatenate(pages).view(records.dtype)[list(row_of.values())]
