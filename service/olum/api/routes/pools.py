"""Pools and their groups."""

from asyncio import to_thread
from typing import Any

from typing_extensions import TypedDict

from olum.api.arguments import TheRequest, TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Group, Pool
from olum.api.routing import Answer, router
from olum.api.views.status import GroupDetail, group_detail
from olum.errors import LastGroup, TooManyPools, UnknownGroup, UnknownPool
from olum.model.settings import GroupSettings, PoolSettings

routes = router("pools")
_POOL = "/v1/pools/{pool}"
_GROUP = "/v1/pools/{pool}/groups/{group:any_text}"


class PoolList(TypedDict):
    pools: list[str]


def _as_given(settings: PoolSettings | GroupSettings) -> dict[str, Any]:
    """The form that PUT takes."""
    return settings.model_dump(mode="json", exclude_none=True)


@routes.get("/v1/pools", openapi_extra=needs("read"))
async def list_pools(request: TheRequest) -> PoolList:
    """The names of the pools that the key covers."""
    return {"pools": list(filter(request.covers, await request.service.store.pools.names()))}


@routes.put(
    _POOL,
    response_model=PoolSettings,
    responses={201: {"model": PoolSettings, "description": "Created"}} | documented(TooManyPools),
    openapi_extra=needs("configure"),
)
async def put_pool(service: TheService, pool: Pool, settings: PoolSettings) -> Answer:
    """Creates the pool or replaces its settings. An update acts from the next decision and keeps what was learned."""
    return Answer(
        201 if await service.store.pools.put(pool, settings, service.config.max_pools) else 200, _as_given(settings)
    )


@routes.get(_POOL, response_model=PoolSettings, responses=documented(UnknownPool), openapi_extra=needs("read"))
async def get_pool(service: TheService, pool: Pool) -> dict[str, Any]:
    """The settings, in a form that PUT takes."""
    snapshot = await service.store.pools.snapshot(pool, at_once=True)
    return await to_thread(lambda: _as_given(snapshot.settings()))


@routes.delete(_POOL, status_code=204, responses=documented(UnknownPool), openapi_extra=needs("configure"))
async def delete_pool(service: TheService, pool: Pool) -> None:
    """Removes the pool with its accounts, estimates and decisions."""
    await service.store.pools.delete(pool)


@routes.put(
    _GROUP,
    response_model=GroupSettings,
    responses={201: {"model": GroupSettings, "description": "Created"}} | documented(UnknownPool),
    openapi_extra=needs("configure"),
)
async def put_group(service: TheService, pool: Pool, group: Group, settings: GroupSettings | None = None) -> Answer:
    """Adds the group or replaces its settings."""
    settings = settings or GroupSettings.model_validate({})
    return Answer(201 if await service.store.pools.put_group(pool, group, settings) else 200, _as_given(settings))


@routes.get(_GROUP, responses=documented(UnknownPool, UnknownGroup), openapi_extra=needs("read"))
async def get_group(service: TheService, pool: Pool, group: Group) -> GroupDetail:
    """The group's settings and status, and its estimate under each deadline."""
    curve = await service.store.pools.curve(pool, group)
    return await to_thread(group_detail, await service.store.pools.snapshot(pool), group, curve)


@routes.delete(
    _GROUP,
    status_code=204,
    responses=documented(UnknownPool, UnknownGroup, LastGroup),
    openapi_extra=needs("configure"),
)
async def delete_group(service: TheService, pool: Pool, group: Group) -> None:
    """Removes the group. Its decisions in flight can still be reported."""
    await service.store.pools.delete_group(pool, group)
