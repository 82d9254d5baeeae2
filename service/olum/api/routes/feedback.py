"""How tasks ended: reports on the pool's own decisions, and observations of other tasks."""

from typing import Any

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from olum.api.arguments import TheService
from olum.api.guard import needs
from olum.api.problems import documented, problem
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.errors import ConflictingReport, InvalidInput, OlumError, UnknownDecision, UnknownPool
from olum.model.tasks import ObservationBatch, Receipt, Report, ReportBatch
from olum.model.validation import validated
from olum.store.store import Store
from olum_client.answers.tasks import Observed, Rejection

routes = router("feedback")
REPORT = TypeAdapter(Report)


class Receipts(TypedDict):
    results: list[Receipt | Rejection]


async def apply_report(store: Store, pool: str, report: Report) -> Receipt:
    (receipt,) = await store.tasks.report(pool, [report])
    if isinstance(receipt, OlumError):
        raise receipt
    return receipt


def _checked(item: Any, index: int) -> Report | OlumError:
    try:
        return item if isinstance(item, OlumError) else validated(REPORT, item, "reports", index)
    except InvalidInput as error:
        return error


async def apply_reports(store: Store, pool: str, items: list[Any]) -> Receipts:
    """Items are unchecked reports, or errors that stand in for them."""
    checked = [_checked(item, index) for index, item in enumerate(items)]
    receipts = iter(await store.tasks.report(pool, [item for item in checked if isinstance(item, Report)]))
    results = [next(receipts) if isinstance(item, Report) else item for item in checked]
    return {
        "results": [
            {"status": "rejected", "problem": problem(result)} if isinstance(result, OlumError) else result
            for result in results
        ]
    }


@routes.post(
    "/v1/pools/{pool}/reports",
    responses=documented(UnknownPool, UnknownDecision, ConflictingReport),
    openapi_extra=needs("report"),
)
async def report(service: TheService, pool: Pool, report: Report) -> Receipt:
    """Tells how a decision's task ended. Sending it again is harmless."""
    return await apply_report(service.store, pool, report)


@routes.post("/v1/pools/{pool}/reports/batch", responses=documented(UnknownPool), openapi_extra=needs("report"))
async def report_batch(service: TheService, pool: Pool, batch: ReportBatch) -> Receipts:
    """Applies reports in order. A bad one is rejected alone."""
    return await apply_reports(service.store, pool, batch.reports)


@routes.post(
    "/v1/pools/{pool}/observations",
    response_model=Observed,
    responses=documented(UnknownPool),
    openapi_extra=needs("report"),
)
async def observe(service: TheService, pool: Pool, batch: ObservationBatch) -> dict[str, int]:
    """Teaches the pool from tasks that it did not assign, and charges those that say so. A bad one refuses them all."""
    return await service.store.tasks.observe(pool, batch.observations)
