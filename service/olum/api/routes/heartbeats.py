"""Word that tasks are still running."""

from typing_extensions import TypedDict

from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.errors import UnknownPool
from olum.model.tasks import HeartbeatBatch, HeartbeatResult

routes = router("feedback")


class HeartbeatResults(TypedDict):
    results: list[HeartbeatResult]


@routes.post("/v1/pools/{pool}/heartbeats", responses=documented(UnknownPool), openapi_extra=needs("report"))
async def heartbeat(service: TheService, pool: Pool, batch: HeartbeatBatch) -> HeartbeatResults:
    """Puts off the expiry of running tasks, and charges their time so far. A repeat is harmless. `auto` only."""
    return {"results": await service.store.running.heartbeat(pool, batch.running)}
