"""Looking into a pool."""

import unicodedata
from asyncio import to_thread
from typing import Annotated

from fastapi import Query
from pydantic import BeforeValidator

from olum.api.arguments import TheService
from olum.api.bodies import in_parts
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routes.readings import Cached, cached_snapshot
from olum.api.routing import router
from olum.api.views.overview import status_with_overview
from olum.api.views.plan import plan
from olum.api.views.status import PAGE, status, status_page
from olum.errors import InvalidInput, UnknownPool
from olum.model.settings import Alpha, number_or_text
from olum.status.listing import Listing, Sort
from olum.status.snapshot import Snapshot
from olum_client.answers.status import Plan, Status

routes = router("insight")
_MOST_TEXT = 1500  # so that three such lists fit the head of a request, however they are encoded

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
SortBy = Annotated[
    Sort | None,
    Query(description=f"Add an `overview`, and list and explain one page of `limit` groups, at most {PAGE:,}."),
]
Search = Annotated[str, Query(max_length=512, description="With `sort`: only members with this in their name.")]
Offset = Annotated[int, Query(ge=0, description="With `sort`: where the page starts.")]
Folded = Annotated[str, Query(max_length=_MOST_TEXT, description="With `sort`: parents to fold, a name to a line.")]
Explain = Annotated[bool, Query(description="Give each member an `explanation`, as `sort` does.")]
Named = Annotated[str, Query(max_length=_MOST_TEXT, description="Members to list in any case, a name to a line.")]


def _names(text: str) -> list[str]:
    return [unicodedata.normalize("NFC", name) for name in text.split("\n") if name]


@routes.get(
    "/v1/pools/{pool}/status", response_model=Status, responses=documented(UnknownPool), openapi_extra=needs("read")
)
async def get_status(
    service: TheService,
    pool: Pool,
    limit: Limit = None,
    cursor: Cursor = None,
    sort: SortBy = None,
    search: Search = "",
    offset: Offset = 0,
    folded: Folded = "",
    groups: Named = "",
    parents: Named = "",
    explain: Explain = False,
    cached: Cached = False,
) -> object:
    """Accounts, estimates and fairness. Figures that are not known yet are null."""
    pools = service.store.pools

    async def read(at_once: bool = False) -> Snapshot:
        return await (cached_snapshot(service, pool) if cached else pools.snapshot(pool, at_once))

    if sort is not None:
        if cursor is not None:
            raise InvalidInput("cursor: pages by name; with sort, give offset", "cursor")
        if limit is not None and not 1 <= limit <= PAGE:
            raise InvalidInput(f"limit: should be from 1 to {PAGE:,} with sort", "limit")
        listing = Listing(sort, limit or PAGE, offset, search, _names(folded))
        return await to_thread(status_with_overview, await read(), listing, _names(groups), _names(parents))
    if search or offset or folded or groups or parents:
        raise InvalidInput("sort: required with search, offset, folded, groups or parents", "sort")
    if cursor is None:
        return in_parts(await to_thread(status, await read(at_once=limit is None), limit, explain))
    if limit == 0:
        raise InvalidInput("limit: should be at least 1 with a cursor", "limit")
    snapshot = await (pools.recent_snapshot(pool) if cursor and not cached else read())
    after = bytes.fromhex(cursor).decode(errors="replace")
    return in_parts(await to_thread(status_page, snapshot, after, limit or PAGE, explain))


@routes.get(
    "/v1/pools/{pool}/plan", response_model=Plan, responses=documented(UnknownPool), openapi_extra=needs("read")
)
async def get_plan(
    service: TheService,
    pool: Pool,
    alpha: WhatIfAlpha = None,
    limit: Limit = None,
    groups: Named = "",
    parents: Named = "",
    cached: Cached = False,
) -> object:
    """The best allocation on today's estimates under any alpha. It changes nothing.

    Given `groups` or `parents`, it lists only those and their ancestors.
    """
    snapshot = await (cached_snapshot(service, pool) if cached else service.store.pools.snapshot(pool))
    alpha = snapshot.rules.alpha if alpha is None else alpha
    return in_parts(await to_thread(plan, snapshot, alpha, limit, _names(groups), _names(parents)))
