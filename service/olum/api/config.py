"""The service's settings. Each is also a flag of `olum serve` and a variable OLUM_<NAME>."""

from pydantic import BaseModel, ConfigDict, Field, field_validator

from olum.api.signatures import split_secrets
from olum.model.origins import checked_origin


class ServiceConfig(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    redis_url: str = Field(repr=False, description="The Redis 7+ or Valkey that holds all state.")
    api_key: str | None = Field(None, repr=False, pattern=r"^[!-~]+$", description="A first key, with the admin role.")
    read_key: str | None = Field(None, repr=False, pattern=r"^[!-~]+$", description="A key with the read role.")
    webhook_secret: str | None = Field(
        None, repr=False, description="The secret that signs webhooks; several, split by commas, during rotation."
    )
    allowed_origin: tuple[str, ...] = Field(
        (), description="An origin, such as https://olum.example.org, to count as the service's own behind a proxy."
    )
    notify_origin: tuple[str, ...] = Field(
        (), description="An origin, such as https://app.example.org, to which pools may have their events delivered."
    )
    access_log: bool = Field(False, description="Log every request, not only refusals and changes of settings.")
    max_body_bytes: int = Field(8 * 2**20, ge=1, description="The largest request body.")
    max_buffered_bytes: int = Field(
        64 * 2**20, ge=1, description="The most bytes of requests that a process holds; at least two bodies' worth."
    )
    max_connections: int = Field(
        16_000, ge=1, description="The most HTTP connections to a process. Three in four may wait on tickets."
    )
    request_seconds: float = Field(
        60, gt=0, allow_inf_nan=False, description="How long a request may take to arrive, or its answer go unread."
    )
    max_pools: int = Field(10_000, ge=1, description="The most pools.")
    max_in_flight: int = Field(
        1_000_000, ge=1, description="The most tickets and decisions that await a report, per pool."
    )
    max_group_series: int = Field(
        200, ge=0, description="Groups per pool in /metrics; the worst-served and held back are kept."
    )
    max_series: int = Field(100_000, ge=0, description="The most series in /metrics of all pools together.")

    @field_validator("allowed_origin")
    @classmethod
    def _as_browsers_send_them(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(origin.lower().rstrip("/") for origin in origins)

    @field_validator("notify_origin")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(checked_origin, origins))

    @field_validator("webhook_secret")
    @classmethod
    def _check_secrets(cls, secrets: str | None) -> str | None:
        split_secrets(secrets)
        return secrets
