"""Waiting for one's turn."""

from typing import Annotated

from fastapi import Path, Query

from olum import errors
from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.decisions import IdempotencyKey
from olum.api.routes.parameters import Pool
from olum.api.routing import router, stops_with_its_caller
from olum.model.tasks import Identifier
from olum.model.tickets import ABOUT_WAIT, LONGEST_WAIT, TicketRequest
from olum_client.answers.tasks import Ticket

routes = router("tickets")
_TICKETS = "/v1/pools/{pool}/tickets"
_UNKNOWN = documented(errors.UnknownPool, errors.UnknownTicket)
_REFUSALS = documented(
    errors.UnknownPool,
    errors.UnknownTicket,
    errors.TooManyWaiting,
    errors.BudgetSpent,
    errors.IdempotencyMismatch,
    errors.RefInUse,
)

_Id = Annotated[Identifier, Path()]
_Wait = Annotated[float, Query(ge=0, le=LONGEST_WAIT, allow_inf_nan=False, description=ABOUT_WAIT)]


@routes.post(_TICKETS, status_code=201, responses=_REFUSALS, openapi_extra=needs("decide"))
@stops_with_its_caller
async def join(service: TheService, pool: Pool, asked: TicketRequest, key: IdempotencyKey = None) -> Ticket:
    """Joins the line. An Idempotency-Key gives the same ticket for as long as that exists. `auto` only."""
    return await service.waiters.join(pool, asked, key, service.config.max_in_flight)


@routes.get(f"{_TICKETS}/{{id}}", responses=_UNKNOWN, openapi_extra=needs("decide"))
async def get_ticket(service: TheService, pool: Pool, id: _Id, wait: _Wait = 0) -> Ticket:
    """The ticket, as soon as it is granted or after `wait` seconds. Asking keeps it alive, and collects its grant."""
    return await service.waiters.look(pool, id, wait)


@routes.delete(f"{_TICKETS}/{{id}}", status_code=204, responses=_UNKNOWN, openapi_extra=needs("decide"))
async def leave(service: TheService, pool: Pool, id: _Id) -> None:
    """Leaves the line. If the ticket was granted and has no report, its decision is cancelled."""
    await service.store.tickets.leave(pool, id)
