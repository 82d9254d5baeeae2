"""A comparison in words, as tables and as a JSON document."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from olum.lab.replay.comparison import LOGGED, Comparison
from olum.lab.replay.figures import Figures
from olum.lab.replay.rules import binding_rules
from olum.lab.report import Table
from olum.model.times import format_time

LABELS = {
    "olum": "Olum",
    "fifo": "FIFO",
    "round-robin": "round robin",
    "fewest-running": "fewest running",
    "decayed-usage": "decayed usage",
    LOGGED: "the log",
}
_MOSTLY = 0.9
OVERALL_CAPTION = (
    "A tenant's wait is the mean wait of its jobs. The first column of waits is its mean over the tenants. "
    "Utilisation is of the whole run, until the last job ends."
)


def _time(seconds: float) -> str:
    return "-" if math.isnan(seconds) else format_time(seconds)


def _percent(fraction: float) -> str:
    return "-" if math.isnan(fraction) else f"{fraction:.1%}"


def conditions(comparison: Comparison) -> str:
    machine, logged = comparison.machine, comparison.results[LOGGED]
    source = (
        f", which is an estimate: {comparison.basis}. Give the true one with --capacity" if comparison.basis else ""
    )
    waiting = (
        "smaller jobs pass it if they do not delay it" if machine.backfill else "it holds up the rest (no backfill)"
    )
    stopping = "Olum stops no job."
    if comparison.settings.deadlines and comparison.settings.overrun == "cut":
        stopping = f"Olum stops jobs at its deadlines, and they are {'' if machine.retry else 'not '}run again."
    return (
        f"{logged.overall.jobs:,} jobs of {len(logged.by_group):,} tenants arrive as in the log, at a capacity of "
        f"{machine.capacity:,g}{source}. When the chosen job does not fit yet, {waiting}. {stopping}"
    )


def verdict(comparison: Comparison) -> str:
    logged = comparison.results[LOGGED].overall.tenant_wait
    really = "" if math.isnan(logged) else f" In the log itself, the average tenant waited {_time(logged)}."
    compared = _against_peers(comparison) + _without_one_job_tenants(comparison) + really
    if "olum" in comparison.results and (rules := binding_rules(comparison.settings)):
        return f"Only Olum is bound by the settings' {rules}, so its waits are not like for like. {compared}"
    return compared.strip()


def _without_one_job_tenants(comparison: Comparison) -> str:
    """They are the easiest to serve well, and can be most of the tenants."""
    groups = comparison.results[LOGGED].by_group
    regulars = [name for name, each in groups.items() if each.jobs > 1]
    waits = {
        policy: float(np.mean([result.by_group[name].mean_wait for name in regulars]))
        for policy, result in comparison.results.items()
        if policy != LOGGED and regulars and result.overall.finished == result.overall.jobs
    }
    if len(regulars) > _MOSTLY * len(groups) or "olum" not in waits or len(waits) == 1:
        return ""
    mine = waits.pop("olum")
    best = min(waits, key=waits.__getitem__)
    return (
        f" Without the {len(groups) - len(regulars):,} tenants that have one job each, it is {_time(mine)}, "
        f"against {_time(waits[best])} under {LABELS[best]}."
    )


def _against_peers(comparison: Comparison) -> str:
    waits = {policy: result.overall.tenant_wait for policy, result in comparison.results.items() if policy != LOGGED}
    if "olum" not in waits:
        return ""
    mine = waits.pop("olum")
    if missing := (overall := comparison.results["olum"].overall).jobs - overall.finished:
        return (
            f"Under Olum, {missing:,} of the {overall.jobs:,} jobs never finish. The other rules finish them all, "
            "so the waits are not like for like."
        )
    start = f"Under Olum, the average tenant waits {_time(mine)}"
    if not waits:
        return f"{start}."
    best = min(waits, key=waits.__getitem__)
    if math.isclose(mine, waits[best], rel_tol=0.005):
        return f"{start}, as long as under {LABELS[best]}, the best of the other rules."
    how = f"{1 - mine / waits[best]:.0%} less" if mine < waits[best] else "longer"
    return f"{start}. That is {how} than the {_time(waits[best])} under {LABELS[best]}, the best of the other rules."


def overall_table(comparison: Comparison) -> Table:
    header = ["policy", "tenant's wait", "job's mean", "95%", "longest"]
    header += ["finished", "stopped", "time wasted", "utilisation"]

    def row(each: Figures) -> list[str]:
        waits = (each.tenant_wait, each.mean_wait, each.p95_wait, each.longest_wait)
        wasted = each.wasted / each.time if each.time else math.nan
        return [
            *map(_time, waits),
            f"{each.finished:,}",
            f"{each.stopped:,}",
            _percent(wasted),
            _percent(each.utilisation),
        ]

    return Table(header, [[LABELS[policy], *row(result.overall)] for policy, result in comparison.results.items()])


def by_use(comparison: Comparison) -> list[str]:
    """The tenants, from the one that used the most in the log."""
    logged = comparison.results[LOGGED].by_group
    return sorted(logged, key=lambda name: -logged[name].time)


def tenant_table(comparison: Comparison, most: int) -> Table:
    """Mean waits under each policy. Shares and stops are under the first. Those past `most` are summed up."""
    results, names = comparison.results, by_use(comparison)
    first = next(iter(results.values())).by_group

    def row(label: str, members: list[str]) -> list[str]:
        own = [first[name] for name in members]
        waits = [np.array([result.by_group[name].mean_wait for name in members]) for result in results.values()]
        time = sum(each.time for each in own)
        return [
            label,
            f"{sum(each.jobs for each in own):,}",
            _percent(sum(each.share for each in own)),
            *(_time(math.nan if np.isnan(each).all() else float(np.nanmean(each))) for each in waits),
            f"{sum(each.stopped for each in own):,}",
            _percent(sum(each.wasted for each in own) / time if time else math.nan),
            _percent(sum(each.utilisation for each in own)),
        ]

    rows = [row(name, [name]) for name in names[:most]]
    if rest := names[most:]:
        rows.append(row(f"{len(rest):,} others", rest))
    header = [
        "tenant",
        "jobs",
        "share",
        *(LABELS[policy] for policy in results),
        "stopped",
        "time wasted",
        "utilisation",
    ]
    return Table(header, rows)


def tenant_caption(comparison: Comparison) -> str:
    first = LABELS[next(iter(comparison.results))]
    return f"Each tenant's mean wait under each policy. The other columns are under {first}."


def document(comparison: Comparison) -> dict[str, Any]:
    return {
        **asdict(comparison.machine),
        "capacity_estimated_as": comparison.basis,
        "settings": comparison.settings.model_dump(mode="json", exclude_none=True),
        "policies": {
            policy: {"overall": result.overall, "groups": result.by_group}
            for policy, result in comparison.results.items()
        },
        "notes": comparison.notes,
    }
