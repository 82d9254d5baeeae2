"""Reports that come as signed webhooks, and the secrets that sign them."""

from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints

from olum import errors
from olum.api.arguments import TheRequest, TheService
from olum.api.events import unwrap
from olum.api.guard import PUBLIC, needs
from olum.api.problems import documented
from olum.api.routes.feedback import REPORT, Receipts, apply_report, apply_reports
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.api.signatures import checked_secret, split_secrets, verify
from olum.model.tasks import MAX_BATCH, Receipt
from olum.model.validation import StrictSettings, validated

routes = router("webhooks")
_SECRETS = "/v1/pools/{pool}/webhook-secrets"

_REPORTS = {"anyOf": [{"$ref": f"#/components/schemas/{name}"} for name in ("Report", "ReportBatch")]}
_EVENT = {"type": "object", "properties": {"data": _REPORTS, "data_base64": {"type": "string"}}}
_DELIVERY = {
    "parameters": [
        {"name": f"webhook-{name}", "in": "header", "required": True, "schema": {"type": "string"}}
        for name in ("id", "timestamp", "signature")
    ],
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {"schema": _REPORTS},
            "application/cloudevents+json": {"schema": _EVENT},
            "application/cloudevents-batch+json": {"schema": {"type": "array", "items": _EVENT}},
        },
    },
}


class WebhookSecrets(StrictSettings):
    secrets: list[Annotated[str, StringConstraints(max_length=256), AfterValidator(checked_secret)]] = Field(
        min_length=1, max_length=8, description="Each is whsec_ and 24 or more bytes in base64. Give two to rotate."
    )


@routes.post(
    "/v1/pools/{pool}/webhooks",
    responses=documented(errors.BadSignature, errors.UnknownPool, errors.UnknownDecision, errors.ConflictingReport),
    openapi_extra=PUBLIC | _DELIVERY,
)
async def receive_webhook(request: TheRequest, pool: Pool) -> Receipt | Receipts:
    """Takes one report or a batch, bare or as the data of CloudEvents. The signature stands in for a key."""
    store = request.service.store
    secrets = split_secrets(await store.pools.webhook_secrets(pool) or request.service.config.webhook_secret)
    headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in request.headers.items()}
    verify(secrets, request.body, headers)
    reports = unwrap(request.body)
    if not isinstance(reports, list):
        return await apply_report(store, pool, validated(REPORT, reports))
    if len(reports) > MAX_BATCH:
        raise errors.InvalidInput(f"reports: should have at most {MAX_BATCH} items", "reports")
    return await apply_reports(store, pool, reports)


@routes.put(_SECRETS, status_code=204, responses=documented(errors.UnknownPool), openapi_extra=needs("configure"))
async def put_webhook_secrets(service: TheService, pool: Pool, given: WebhookSecrets) -> None:
    """Gives the pool its own secrets, in place of the service's. No route shows them again."""
    await service.store.pools.set_webhook_secrets(pool, " ".join(given.secrets))


@routes.delete(_SECRETS, status_code=204, responses=documented(errors.UnknownPool), openapi_extra=needs("configure"))
async def delete_webhook_secrets(service: TheService, pool: Pool) -> None:
    """Returns the pool to the service's secrets."""
    await service.store.pools.set_webhook_secrets(pool, "")
