"""Reports that come as webhooks, and the secrets that sign them."""

from typing import Annotated

from fastapi import Header
from pydantic import AfterValidator, Field, StringConstraints
from starlette.responses import Response

from olum import errors
from olum.api.arguments import Incoming, TheRequest, TheService
from olum.api.events import unwrap
from olum.api.guard import PUBLIC, admit, bearer_key, needs
from olum.api.problems import documented
from olum.api.routes.feedback import REPORT, Receipts, apply_report, apply_reports
from olum.api.routes.parameters import Pool
from olum.api.routing import router
from olum.api.service import Service
from olum.api.signatures import checked_secret, split_secrets, verify
from olum.model.access import PERMISSIONS
from olum.model.tasks import MAX_BATCH, Receipt
from olum.model.validation import StrictSettings, validated

routes = router("webhooks")
_WEBHOOKS = "/v1/pools/{pool}/webhooks"
_SECRETS = "/v1/pools/{pool}/webhook-secrets"

_REPORTS = {"anyOf": [{"$ref": f"#/components/schemas/{name}"} for name in ("Report", "ReportBatch")]}
_EVENT = {"type": "object", "properties": {"data": _REPORTS, "data_base64": {"type": "string"}}}
_DELIVERY = {
    "security": [{}, {"bearer": []}],
    "parameters": [
        {"name": f"webhook-{name}", "in": "header", "required": False, "schema": {"type": "string"}}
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


_Sender = Annotated[
    str | None,
    Header(alias="WebHook-Request-Origin", pattern=r"^[!-~]{1,253}$", description="The DNS name of the sender."),
]


async def _secrets_of(service: Service, pool: str) -> list[str]:
    return split_secrets(await service.store.pools.webhook_secrets(pool) or service.config.webhook_secret)


async def _check_sender(request: Incoming, pool: str) -> None:
    """A signed delivery goes by its signature alone, as its `Authorization` may be meant for a proxy."""
    service, key = request.service, bearer_key(request.headers)
    if key and b"webhook-signature" not in request.headers:
        if await service.keyring.find(key) is None:
            raise errors.Unauthenticated("send a valid key as `Authorization: Bearer <key>`, or sign", "Authorization")
        request.grant = await admit(service, request.scope, request.headers, PERMISSIONS["report"])
    else:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in request.headers.items()}
        verify(await _secrets_of(service, pool), request.body, headers)


@routes.options(_WEBHOOKS, response_class=Response, openapi_extra=PUBLIC)
async def consent_to_webhooks(service: TheService, pool: Pool, sender: _Sender = None) -> Response:
    """The CloudEvents handshake. Any sender may deliver if a secret or a key exists, as each delivery needs one."""
    headers = {"Allow": "OPTIONS, POST"}
    if sender is not None:
        if service.keyring.known_to_be_empty and not await _secrets_of(service, pool):
            raise errors.Forbidden("this pool takes no webhooks; set OLUM_WEBHOOK_SECRET or give the pool a secret")
        headers |= {"WebHook-Allowed-Origin": sender, "WebHook-Allowed-Rate": "*"}
    return Response(headers=headers)


@routes.post(
    _WEBHOOKS,
    responses=documented(errors.BadSignature, errors.UnknownPool, errors.UnknownDecision, errors.ConflictingReport),
    openapi_extra=_DELIVERY,
)
async def receive_webhook(request: TheRequest, pool: Pool) -> Receipt | Receipts:
    """Takes one report or a batch, bare or as the data of CloudEvents. It needs a signature or a key."""
    store = request.service.store
    await _check_sender(request, pool)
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
