"""Pools and their groups."""

from asyncio import to_thread
from typing import Annotated, Any, NotRequired

from fastapi import Query
from pydantic import RootModel
from typing_extensions import TypedDict

from olum.api.arguments import MostValues, TheRequest, TheService
from olum.api.bodies import MOST_SETTINGS_VALUES
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Group, Pool
from olum.api.routes.readings import Cached, cached_snapshot
from olum.api.routing import Answer, router
from olum.api.views.status import GroupDetail, group_detail
from olum.errors import InvalidInput, LastGroup, TooManyPools, UnknownGroup, UnknownPool
from olum.model.access import Role
from olum.model.origins import why_not_allowed
from olum.model.settings import GroupSettings, PoolSettings
from olum.store.pools.settings import as_given

routes = router("pools")
_POOL = "/v1/pools/{pool}"
_GROUP = "/v1/pools/{pool}/groups/{group:any_text}"
_LARGE = MostValues(MOST_SETTINGS_VALUES)
_Erase = Annotated[
    bool,
    Query(description="Also remove its name, refs and holders from every record, even if the group is gone already."),
]
_WithCaller = Annotated[bool, Query(description="Also tell the role and the pools of the key.")]


class Caller(TypedDict):
    """What the key allows. `pools` is null if it covers all."""

    role: Role
    pools: list[str] | None


class PoolList(TypedDict):
    pools: list[str]
    caller: NotRequired[Caller]


class MergePatch(RootModel[dict[str, Any]]):
    """The settings to change, in the form that PUT takes. Objects are merged, and null restores a default."""


def _patching(example: dict[str, Any]) -> dict[str, Any]:
    """Pools and groups share the schema of a patch, so each route has its own example."""
    return needs("configure") | {"requestBody": {"content": {"application/json": {"example": example}}}}


def _check_origin(service: TheService, url: object) -> None:
    if isinstance(url, str) and (refusal := why_not_allowed(url, service.config.notify_origin)):
        raise InvalidInput(f"notify.url: {refusal}", "notify.url")


@routes.get("/v1/pools", openapi_extra=needs("read"))
async def list_pools(request: TheRequest, caller: _WithCaller = False) -> PoolList:
    """The names of the pools that the key covers."""
    found: PoolList = {"pools": list(filter(request.covers, await request.service.store.pools.names()))}
    if caller and (grant := request.grant):
        found["caller"] = {"role": grant.role, "pools": None if grant.pools is None else list(grant.pools)}
    return found


@routes.put(
    _POOL,
    response_model=PoolSettings,
    responses={201: {"model": PoolSettings, "description": "Created"}} | documented(TooManyPools),
    openapi_extra=needs("configure"),
)
async def put_pool(service: TheService, pool: Pool, settings: Annotated[PoolSettings, _LARGE]) -> Answer:
    """Creates the pool or replaces its settings. An update acts from the next decision and keeps what was learned."""
    _check_origin(service, settings.notify and settings.notify.url)
    return Answer(
        201 if await service.store.pools.put(pool, settings, service.config.max_pools) else 200, as_given(settings)
    )


@routes.get(_POOL, response_model=PoolSettings, responses=documented(UnknownPool), openapi_extra=needs("read"))
async def get_pool(service: TheService, pool: Pool) -> dict[str, Any]:
    """The settings, in a form that PUT takes. Groups made on first use appear once they have settings of their own."""
    return await to_thread(as_given, await service.store.pools.settings(pool))


@routes.patch(
    _POOL,
    response_model=PoolSettings,
    responses=documented(UnknownPool),
    openapi_extra=_patching({"capacity": 16, "groups": {"juniors": {"weight": 3}}}),
)
async def patch_pool(service: TheService, pool: Pool, patch: Annotated[MergePatch, _LARGE]) -> dict[str, Any]:
    """Changes some settings and keeps the rest. Null in place of a group removes that group."""
    if isinstance(notify := patch.root.get("notify"), dict):
        _check_origin(service, notify.get("url"))
    return await to_thread(as_given, await service.store.pools.patch(pool, patch.root))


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
    return Answer(201 if await service.store.pools.put_group(pool, group, settings) else 200, as_given(settings))


@routes.patch(
    _GROUP,
    response_model=GroupSettings,
    responses=documented(UnknownPool, UnknownGroup),
    openapi_extra=_patching({"weight": 2, "max_in_flight": 4}),
)
async def patch_group(service: TheService, pool: Pool, group: Group, patch: MergePatch) -> dict[str, Any]:
    """Changes some of the group's settings and keeps the rest."""
    return as_given(await service.store.pools.patch_group(pool, group, patch.root))


@routes.get(_GROUP, responses=documented(UnknownPool, UnknownGroup), openapi_extra=needs("read"))
async def get_group(service: TheService, pool: Pool, group: Group, cached: Cached = False) -> GroupDetail:
    """The group's settings and status, and its estimate under each deadline."""
    estimates = await service.store.pools.estimates(pool, group)
    if not cached or group not in (snapshot := await cached_snapshot(service, pool)).names:
        snapshot = await service.store.pools.snapshot_with(pool, group)
    return await to_thread(group_detail, snapshot, group, estimates)


@routes.delete(
    _GROUP,
    status_code=204,
    responses=documented(UnknownPool, UnknownGroup, LastGroup),
    openapi_extra=needs("configure"),
)
async def delete_group(service: TheService, pool: Pool, group: Group, erase: _Erase = False) -> None:
    """Removes the group. Its decisions in flight can still be reported."""
    await (service.store.erasure.erase if erase else service.store.pools.delete_group)(pool, group)
