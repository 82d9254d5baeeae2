"""Standard Webhooks signatures."""

import base64
import binascii
from collections.abc import Mapping, Sequence

from standardwebhooks import Webhook
from standardwebhooks.webhooks import WebhookVerificationError

from olum.errors import BadSignature

_SHORTEST_SECRET = 24  # bytes, as the standard asks; the library would take any


def checked_secret(secret: str) -> str:
    encoded = secret.removeprefix("whsec_").rstrip("=")
    try:
        size = len(base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True))
    except (binascii.Error, ValueError):
        size = 0
    if size < _SHORTEST_SECRET:
        raise ValueError(
            f"a webhook secret should be whsec_ and at least {_SHORTEST_SECRET} random bytes in base64; "
            'make one with: echo "whsec_$(openssl rand -base64 32)"'
        )
    return secret


def split_secrets(text: str | None) -> list[str]:
    return [checked_secret(secret) for secret in (text or "").replace(",", " ").split()]


def verify(secrets: Sequence[str], body: bytes, headers: Mapping[str, str]) -> None:
    """One signature that matches one secret is enough."""
    cause = "No secret is set for this pool; set OLUM_WEBHOOK_SECRET or give the pool its own"
    for secret in secrets:
        try:
            Webhook(secret).verify(body, dict(headers), json_parse=False)
        except WebhookVerificationError as error:
            cause = f"{error}; sign webhook-id, webhook-timestamp and the raw body, at most 5 minutes before sending"
        else:
            return
    raise BadSignature(cause, "webhook-signature")
