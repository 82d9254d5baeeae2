"""Request rate and latency by route. These belong to one replica, so they may be summed over replicas."""

import os
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.multiprocess import MultiProcessCollector

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class RequestMetrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        own: CollectorRegistry | None = self._registry
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            # Several processes share the port, and a scrape reaches only one of them.
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
            own = None
        else:
            ProcessCollector(registry=self._registry)
        labels = ["method", "route"]
        self._requests = Counter("olum_http_requests", "Requests answered.", [*labels, "status"], registry=own)
        self._latency = Histogram(
            "olum_http_request_duration_seconds", "Time to answer a request.", labels, buckets=_BUCKETS, registry=own
        )
        self._refusals = Counter(
            "olum_http_connections_refused", "Connections closed for passing a limit.", ["problem"], registry=own
        )
        self._deliveries = Counter("olum_source_deliveries", "Deliveries to sources.", ["result"], registry=own)
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        series = self._series.get((method, route, status))
        if series is None:
            series = self._requests.labels(method, route, status), self._latency.labels(method, route)
            self._series[method, route, status] = series
        series[0].inc()
        series[1].observe(seconds)

    def count_refusal(self, problem: str) -> None:
        self._refusals.labels(problem).inc()

    def count_delivery(self, result: str) -> None:
        self._deliveries.labels(result).inc()

    def collect(self) -> Iterable[Metric]:
        for family in self._registry.collect():
            family.samples = [sample for sample in family.samples if not sample.name.endswith("_created")]
            yield family
