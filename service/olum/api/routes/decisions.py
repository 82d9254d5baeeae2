"""Which group next, and with what deadline."""

from typing import Annotated, Literal

from fastapi import Header, Path, Query
from pydantic import BeforeValidator
from typing_extensions import TypedDict

from olum import errors
from olum.api.arguments import TheRequest, TheService
from olum.api.guard import needs
from olum.api.problems import Responses, documented
from olum.api.routes.parameters import Pool
from olum.api.routing import Answer, router
from olum.api.views.decisions import decision_detail
from olum.model.access import PERMISSIONS
from olum.model.tasks import BatchRequest, Decision, DecisionRequest, Identifier, OfferBatch, Ref
from olum.store.tasks.running import CURSOR_PATTERN
from olum_client.answers.decisions import DecisionDetail, LatestDecisions
from olum_client.answers.tasks import StandingCount

routes = router("decisions")
_DECISIONS = "/v1/pools/{pool}/decisions"
_REFUSALS = documented(
    errors.UnknownPool,
    errors.NoEligibleGroup,
    errors.AtLimit,
    errors.BudgetSpent,
    errors.BudgetReserved,
    errors.TooManyInFlight,
    errors.InvalidInput,
    errors.IdempotencyMismatch,
    errors.RefInUse,
)


def _unquoted(key: str) -> str:
    return key[1:-1] if len(key) >= 2 and key[0] == key[-1] == '"' else key


IdempotencyKey = Annotated[
    Annotated[Identifier, BeforeValidator(_unquoted)] | None,
    Header(
        alias="Idempotency-Key",
        description="A repeat gets the first answer and charges nothing. By default a key is kept for 24 hours, "
        "or until the pool has made 200,000 newer decisions with keys.",
    ),
]


class Decisions(TypedDict):
    decisions: list[Decision]


def _dry_run(model: type) -> Responses:
    """With a schema of its own, generated clients would have to allow for a null id in every decision."""
    return {200: {"model": model, "description": "A dry run. It has this form, except that each `id` is null."}}


@routes.post(
    _DECISIONS,
    status_code=201,
    response_model=Decision,
    responses=_REFUSALS | _dry_run(Decision),
    openapi_extra=needs("decide"),
)
async def decide(
    service: TheService, pool: Pool, asked: DecisionRequest | None = None, key: IdempotencyKey = None
) -> Decision | Answer:
    """Chooses the group and the deadline of the next task."""
    among, ref, dry_run = (asked.among, asked.ref, asked.dry_run) if asked else (None, None, False)
    (made,) = await service.store.tasks.decide(pool, 1, among, key, service.config.max_in_flight, ref, dry_run)
    return Answer(200, {**made, "id": None}) if dry_run else made


@routes.post(
    f"{_DECISIONS}/batch",
    status_code=201,
    response_model=Decisions,
    responses=_REFUSALS | _dry_run(Decisions),
    openapi_extra=needs("decide"),
)
async def decide_batch(
    service: TheService, pool: Pool, asked: BatchRequest, key: IdempotencyKey = None
) -> Decisions | Answer:
    """Makes `count` decisions in a row; fewer only if budget, waiting tasks or room under a limit run out."""
    most = service.config.max_in_flight
    made = await service.store.tasks.decide(pool, asked.count, asked.among, key, most, dry_run=asked.dry_run)
    if asked.dry_run:
        return Answer(200, {"decisions": [{**each, "id": None} for each in made]})
    return {"decisions": made}


@routes.post("/v1/pools/{pool}/offers", responses=documented(errors.UnknownPool), openapi_extra=needs("decide"))
async def put_offers(service: TheService, pool: Pool, given: OfferBatch) -> StandingCount:
    """Stores the standing offers of the groups named, for decisions with `"eligible": "standing"`."""
    return await service.store.tasks.offer(pool, given.offers)


@routes.get(_DECISIONS, responses=documented(errors.UnknownPool), openapi_extra=needs("explain"))
async def latest_decisions(
    request: TheRequest,
    pool: Pool,
    state: Annotated[Literal["in_flight"] | None, Query(description="List all in this state, by pages.")] = None,
    cursor: Annotated[str | None, Query(pattern=CURSOR_PATTERN, description="The last page's `next`.")] = None,
    ref: Annotated[Ref | None, Query(description="List only the latest decision with this ref, if any.")] = None,
) -> LatestDecisions:
    """The last 50 decisions with their reasons, newest first; or with `state`, a page of all that are in flight.

    The pages miss none that is in flight throughout, and may repeat one. The role `dispatch` needs `state` or `ref`.
    """
    store = request.service.store
    if ref and (state or cursor):
        raise errors.InvalidInput("ref: names one decision, so it goes with neither state nor cursor", "ref")
    if ref:
        return {"decisions": [decision_detail(decision) for decision in await store.tasks.latest(pool, ref)]}
    if state:
        page, following = await store.running.page(pool, cursor)
        return {"decisions": [decision_detail(decision) for decision in page], "next": following}
    if request.grant and request.grant.role not in PERMISSIONS["read"]:
        roles = " or ".join(PERMISSIONS["read"])
        raise errors.Forbidden(f"without state or ref, this needs a key with the role {roles}", "Authorization")
    if cursor:
        raise errors.InvalidInput("cursor: goes with state=in_flight; add that", "cursor")
    return {"decisions": [decision_detail(decision) for decision in await store.tasks.latest(pool)]}


@routes.get(
    f"{_DECISIONS}/{{id}}",
    responses=documented(errors.UnknownPool, errors.UnknownDecision),
    openapi_extra=needs("explain"),
)
async def get_decision(service: TheService, pool: Pool, id: Annotated[Identifier, Path()]) -> DecisionDetail:
    """A decision's state, its report, and why it was made."""
    return decision_detail(await service.store.tasks.decision(pool, id))
