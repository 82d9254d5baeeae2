"""A pool's shares over time."""

from typing_extensions import TypedDict

from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.errors import UnknownPool
from olum_client.answers.status import HistoryPoint

routes = router("insight")


class History(TypedDict):
    points: list[HistoryPoint]


@routes.get("/v1/pools/{pool}/history", responses=documented(UnknownPool), openapi_extra=needs("read"))
async def get_history(service: TheService, pool: Pool) -> History:
    """Shares over time, oldest first, as a worker recorded them. Of many groups, the largest and the worst-served."""
    return {"points": await service.store.history.points(pool)}
