"""The service's settings. Each is also a flag of `olum serve` and a variable OLUM_<NAME>."""

from pydantic import BaseModel, ConfigDict, Field


class ServiceConfig(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    redis_url: str = Field(repr=False, description="The Redis 7+ or Valkey that holds all state.")
    max_group_series: int = Field(200, ge=0, description="Groups per pool in /metrics; the worst-served are kept.")
