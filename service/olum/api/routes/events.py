"""The record of what happened in a pool."""

from typing import Annotated

from fastapi import Query

from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.api.views.events import event
from olum.errors import UnknownPool
from olum.model.names import GroupName
from olum.model.tasks import Timestamp
from olum.store.events import CURSOR_PATTERN, MOST_EVENTS
from olum_client.answers.events import Events

routes = router("events")


@routes.get("/v1/pools/{pool}/events", responses=documented(UnknownPool), openapi_extra=needs("read"))
async def list_events(
    service: TheService,
    pool: Pool,
    after: Annotated[
        str | None, Query(pattern=f"^$|{CURSOR_PATTERN}", description="A `next`, or an event's id.")
    ] = None,
    since: Annotated[Timestamp | None, Query(alias="from", description="The earliest time.")] = None,
    before: Annotated[Timestamp | None, Query(alias="to", description="The first time that is left out.")] = None,
    group: Annotated[GroupName | None, Query(description="Only this group's. A page may then be short.")] = None,
    limit: Annotated[int, Query(ge=1, le=MOST_EVENTS)] = 100,
) -> Events:
    """The events of a pool that has `keep`, oldest first."""
    stored, following = await service.store.events.page(pool, after or None, since or 0, before, group, limit)
    return {"events": list(map(event, stored)), "next": following}
