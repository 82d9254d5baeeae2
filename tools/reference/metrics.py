"""The metrics, with the help text that a scrape gives."""

from collections import defaultdict

from olum.api.pool_metrics import PoolMetrics
from olum.api.request_metrics import RequestMetrics
from tools.reference.markdown import table

_PREFIXES = {
    "groups": ("olum_group_",),
    "parents": ("olum_parent_",),
    "service": ("olum_http_", "olum_metrics_", "olum_source_", "olum_store_", "olum_worker_"),
    "pools": ("olum_",),
}


def parts() -> dict[str, str]:
    rows = defaultdict(list)
    for family in (*PoolMetrics(0).collect(), *RequestMetrics().collect()):
        name = family.name + ("_total" if family.type == "counter" else "")
        meaning = family.documentation + (" A histogram." if family.type == "histogram" else "")
        if part := next((part for part, prefixes in _PREFIXES.items() if name.startswith(prefixes)), None):
            rows[part].append((f"`{name}`", meaning))
    return {part: table(("metric", "meaning"), each) for part, each in rows.items()}
