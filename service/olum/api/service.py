"""What the routes of one process share."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from olum.api.config import ServiceConfig
from olum.api.request_metrics import RequestMetrics
from olum.store.store import Store


@dataclass(frozen=True)
class Service:
    config: ServiceConfig
    store: Store
    requests: RequestMetrics


def service_of(request: Request) -> Service:
    service: Service = request.scope["app"].state.service
    return service


TheService = Annotated[Service, Depends(service_of)]
