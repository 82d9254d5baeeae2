"""Health and metrics."""

from asyncio import to_thread
from typing import Annotated, Literal

from fastapi import Query
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.responses import PlainTextResponse, Response
from typing_extensions import TypedDict

from olum.api.arguments import TheRequest, TheService
from olum.api.guard import PUBLIC, needs
from olum.api.pool_metrics import read_pool_metrics
from olum.api.routing import router

routes = router("operations")


_IfFull = Annotated[
    Literal["fail", "pass"],
    Query(description="With `pass` a full Redis counts as ready, so that the reports which empty it still get here."),
]


class Health(TypedDict):
    status: Literal["ok"]


@routes.head("/healthz", include_in_schema=False, openapi_extra=PUBLIC)
@routes.get("/healthz", openapi_extra=PUBLIC)
async def healthz() -> Health:
    """The process answers."""
    return {"status": "ok"}


@routes.head("/readyz", include_in_schema=False, openapi_extra=PUBLIC)
@routes.get("/readyz", openapi_extra=PUBLIC)
async def readyz(service: TheService, if_full: _IfFull = "fail") -> Health:
    """Redis answers, runs what Olum's scripts need, can take writes, and holds a format that this version reads."""
    await service.store.check_ready(full_will_do=if_full == "pass")
    return {"status": "ok"}


@routes.get("/metrics", response_class=PlainTextResponse, openapi_extra=needs("read"))
async def metrics(request: TheRequest) -> Response:
    """Prometheus metrics. Pool and group figures come from Redis, so every replica gives the same ones."""
    service, config = request.service, request.service.config
    async with service.scraping:
        pools = await read_pool_metrics(service.store, config.max_group_series, config.max_series, request.covers)
        text = await to_thread(lambda: generate_latest(service.requests) + generate_latest(pools))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
