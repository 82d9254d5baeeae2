"""Looking into a pool."""

from asyncio import to_thread
from typing import Annotated

from fastapi import Query
from pydantic import BeforeValidator

from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.api.views.plan import plan
from olum.api.views.status import status
from olum.errors import UnknownPool
from olum.model.settings import Alpha, number_or_text
from olum_client.answers.status import Plan, Status

routes = router("insight")


WhatIfAlpha = Annotated[
    Annotated[Alpha, BeforeValidator(number_or_text)] | None,
    Query(description="Default: the pool's own.", examples=[2]),
]
Limit = Annotated[int | None, Query(ge=0, description="List only this many groups, the worst-served. Default: all.")]


@routes.get("/v1/pools/{pool}/status", responses=documented(UnknownPool), openapi_extra=needs("read"))
async def get_status(service: TheService, pool: Pool, limit: Limit = None) -> Status:
    """Accounts, estimates and fairness. Figures that are not known yet are null."""
    return await to_thread(status, await service.store.pools.snapshot(pool, at_once=limit is None), limit)


@routes.get("/v1/pools/{pool}/plan", responses=documented(UnknownPool), openapi_extra=needs("read"))
async def get_plan(service: TheService, pool: Pool, alpha: WhatIfAlpha = None, limit: Limit = None) -> Plan:
    """The best allocation on today's estimates under any alpha. It changes nothing."""
    snapshot = await service.store.pools.snapshot(pool)
    return await to_thread(plan, snapshot, snapshot.rules.alpha if alpha is None else alpha, limit)
