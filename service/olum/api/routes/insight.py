"""Looking into a pool."""

from asyncio import to_thread
from typing import Annotated

from fastapi import Query
from pydantic import BeforeValidator

from olum.api.arguments import TheService
from olum.api.bodies import in_parts
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.api.views.plan import plan
from olum.api.views.status import PAGE, status, status_page
from olum.errors import InvalidInput, UnknownPool
from olum.model.settings import Alpha, number_or_text
from olum_client.answers.status import Plan, Status

routes = router("insight")


WhatIfAlpha = Annotated[
    Annotated[Alpha, BeforeValidator(number_or_text)] | None,
    Query(description="Default: the pool's own.", examples=[2]),
]
Limit = Annotated[int | None, Query(ge=0, description="List only this many groups, the worst-served. Default: all.")]
Cursor = Annotated[
    str | None,
    Query(
        pattern=r"^([0-9a-f]{2}){0,512}$",
        description=f"List the groups by name, in pages of `limit` or {PAGE:,}. Empty at first, then the last `next`.",
    ),
]


@routes.get(
    "/v1/pools/{pool}/status", response_model=Status, responses=documented(UnknownPool), openapi_extra=needs("read")
)
async def get_status(service: TheService, pool: Pool, limit: Limit = None, cursor: Cursor = None) -> object:
    """Accounts, estimates and fairness. Figures that are not known yet are null."""
    pools = service.store.pools
    if cursor is None:
        return in_parts(await to_thread(status, await pools.snapshot(pool, at_once=limit is None), limit))
    if limit == 0:
        raise InvalidInput("limit: should be at least 1 with a cursor", "limit")
    snapshot = await (pools.recent_snapshot(pool) if cursor else pools.snapshot(pool))
    after = bytes.fromhex(cursor).decode(errors="replace")
    return in_parts(await to_thread(status_page, snapshot, after, limit or PAGE))


@routes.get(
    "/v1/pools/{pool}/plan", response_model=Plan, responses=documented(UnknownPool), openapi_extra=needs("read")
)
async def get_plan(service: TheService, pool: Pool, alpha: WhatIfAlpha = None, limit: Limit = None) -> object:
    """The best allocation on today's estimates under any alpha. It changes nothing."""
    snapshot = await service.store.pools.snapshot(pool)
    return in_parts(await to_thread(plan, snapshot, snapshot.rules.alpha if alpha is None else alpha, limit))
