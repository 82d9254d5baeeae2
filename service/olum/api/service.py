"""What the routes of one process share."""

from asyncio import Semaphore
from dataclasses import dataclass, field

from olum.api.config import ServiceConfig
from olum.api.keyring import Keyring
from olum.api.request_metrics import RequestMetrics
from olum.api.waiters import Waiters
from olum.store.store import Store


@dataclass(frozen=True)
class Service:
    config: ServiceConfig
    store: Store
    keyring: Keyring
    requests: RequestMetrics
    waiters: Waiters
    scraping: Semaphore = field(default_factory=lambda: Semaphore(2))  # each scrape holds all its series
