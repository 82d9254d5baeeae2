"""What changes after a decision: its ref, its deadline, and what its report said."""

from typing import Annotated

from fastapi import Path

from olum import errors
from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.api.views.decisions import decision_detail
from olum.model.contracts import Amendment, DecisionChange
from olum.model.tasks import Identifier
from olum_client.answers.decisions import DecisionDetail
from olum_client.answers.tasks import Amended

routes = router("contracts")
_DECISION = "/v1/pools/{pool}/decisions/{id}"
_UNKNOWN = (errors.UnknownPool, errors.UnknownDecision)
_Id = Annotated[Identifier, Path()]


@routes.patch(
    _DECISION, responses=documented(*_UNKNOWN, errors.RefInUse, errors.NotInFlight), openapi_extra=needs("decide")
)
async def change_decision(service: TheService, pool: Pool, id: _Id, change: DecisionChange) -> DecisionDetail:
    """Gives a decision a ref, or one in flight a longer deadline. Sending it again is harmless."""
    return decision_detail(await service.store.contracts.change(pool, id, change))


@routes.patch(f"{_DECISION}/report", responses=documented(*_UNKNOWN, errors.NotReported), openapi_extra=needs("report"))
async def amend_report(service: TheService, pool: Pool, id: _Id, amendment: Amendment) -> Amended:
    """Amends a report. The accounts become what they would have been, and the estimates follow. `auto` only."""
    await service.store.contracts.amend(pool, amendment, id)
    return {"status": "amended"}
