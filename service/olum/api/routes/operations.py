"""Health and metrics."""

from typing import Literal

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.responses import PlainTextResponse, Response
from typing_extensions import TypedDict

from olum.api.pool_metrics import read_pool_metrics
from olum.api.routing import router
from olum.api.service import TheService

routes = router("operations")


class Health(TypedDict):
    status: Literal["ok"]


@routes.head("/healthz", include_in_schema=False)
@routes.get("/healthz")
async def healthz() -> Health:
    """The process answers."""
    return {"status": "ok"}


@routes.head("/readyz", include_in_schema=False)
@routes.get("/readyz")
async def readyz(service: TheService) -> Health:
    """Redis answers, and holds a format that this version reads."""
    await service.store.check_format()
    return {"status": "ok"}


@routes.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: TheService) -> Response:
    """Prometheus metrics. Pool and group figures come from Redis, so every replica gives the same ones."""
    pools = await read_pool_metrics(service.store, service.config.max_group_series)
    return Response(generate_latest(service.requests) + generate_latest(pools), media_type=CONTENT_TYPE_PLAIN_0_0_4)
