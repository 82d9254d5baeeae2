"""Other senders' webhooks, taken as they are."""

from typing import Annotated

from fastapi import Path, Query
from typing_extensions import TypedDict

from olum import errors
from olum.api.arguments import TheRequest, TheService
from olum.api.bodies import decode
from olum.api.deliveries import Status, take_delivery
from olum.api.guard import PUBLIC, needs
from olum.api.problems import documented
from olum.api.proofs import check_proof
from olum.api.routes.parameters import Pool
from olum.api.routing import Answer, router
from olum.api.views.sources import SourceDetail, SourceList, Trial, source_detail, trial
from olum.model.names import PoolName
from olum.model.sources import SourceSettings

routes = router("sources")
_SOURCES = "/v1/pools/{pool}/sources"
_SOURCE = _SOURCES + "/{name}"
_ANY_JSON = {"requestBody": {"required": True, "content": {"application/json": {"schema": {}}}}}
_UNKNOWN = documented(errors.UnknownPool, errors.UnknownSource)

_Name = Annotated[PoolName, Path(description="The source's name.", examples=["github"])]
_DryRun = Annotated[bool, Query(description="Verify it, answer as `try` does, and change nothing.")]


class Delivered(TypedDict):
    status: Status


@routes.post(
    _SOURCE + "/webhooks",
    responses=documented(errors.BadSignature, errors.UnknownPool, errors.NotReported),
    openapi_extra=PUBLIC | _ANY_JSON,
)
async def receive_delivery(request: TheRequest, pool: Pool, name: _Name, dry_run: _DryRun = False) -> Delivered | Trial:
    """Takes a delivery as its sender made it. The source's token or signature stands in for a key."""
    source = await request.service.store.sources.find(pool, name)
    try:
        if source is None:
            raise errors.BadSignature("no pool of this name has this source, so nothing can be verified", "name")
        check_proof(source.verify, request.headers, request.body)
    except errors.BadSignature:
        request.service.requests.count_delivery("unverified")
        raise
    if dry_run:
        return trial(source, decode(request.body))
    return {"status": await take_delivery(request, pool, name, source)}


@routes.post(_SOURCE + "/try", responses=_UNKNOWN, openapi_extra=needs("configure") | _ANY_JSON)
async def try_source(request: TheRequest, pool: Pool, name: _Name) -> Trial:
    """Shows what the source makes of a sample delivery, which need not be signed. It changes nothing."""
    stored = await request.service.store.sources.get(pool, name)
    return trial(stored.source, decode(request.body))


@routes.put(
    _SOURCE,
    response_model=SourceDetail,
    responses={201: {"model": SourceDetail, "description": "Created"}} | documented(errors.UnknownPool),
    openapi_extra=needs("configure"),
)
async def put_source(service: TheService, pool: Pool, name: _Name, settings: SourceSettings) -> Answer:
    """Describes a sender, or replaces that description. Its counts stay."""
    is_new = await service.store.sources.put(pool, name, settings.filled_in())
    return Answer(201 if is_new else 200, source_detail(await service.store.sources.get(pool, name)))


@routes.get(_SOURCE, responses=_UNKNOWN, openapi_extra=needs("read"))
async def get_source(service: TheService, pool: Pool, name: _Name) -> SourceDetail:
    """Its settings without the secret, and what became of its deliveries."""
    return source_detail(await service.store.sources.get(pool, name))


@routes.get(_SOURCES, responses=documented(errors.UnknownPool), openapi_extra=needs("read"))
async def list_sources(service: TheService, pool: Pool) -> SourceList:
    """The pool's sources, by name."""
    return {"sources": [source_detail(stored) for stored in await service.store.sources.all(pool)]}


@routes.delete(_SOURCE, status_code=204, responses=_UNKNOWN, openapi_extra=needs("configure"))
async def delete_source(service: TheService, pool: Pool, name: _Name) -> None:
    """Its deliveries are refused from now on."""
    await service.store.sources.delete(pool, name)
