"""A plan as JSON for programs, and as settings for the service."""

import math
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from olum.lab.plan.bootstrap import CONFIDENCE
from olum.lab.plan.headline import ceiling_section, outcome_section
from olum.lab.plan.planner import GroupPlan, Plan
from olum.lab.plan.replayed import Replayed, typical_wait
from olum.lab.tasklog import TaskLog
from olum.model.settings import PoolSettings
from olum.model.validation import validated


def plan_document(plan: Plan, log: TaskLog, replayed: Replayed | None = None) -> Any:
    """Strict JSON: what is unknown is null, and an infinite alpha is "inf"."""
    return _strict(
        {
            "summary": {"outcome": outcome_section(plan, replayed).text, "ceiling": ceiling_section(plan).text},
            "replay": replayed and _replay(replayed),
            "own_tasks": vars(plan.own_tasks),
            "assumptions": plan.assumptions,
            "nest": plan.options.nest,
            "alpha": plan.options.alpha,
            "min_on_time": plan.options.min_on_time,
            "deadlines": plan.deadlines,
            "reward_rate": plan.reward_rate,
            "reward_rate_at_todays_shares": plan.reward_rate_at_todays_shares,
            "reward_rate_by_kind": plan.reward_rate_by_kind,
            "reward_rate_without_small_groups": plan.reward_rate_of_well_known,
            "price_of_fairness": plan.price_of_fairness,
            "today": {"reward_rate": plan.reward_rate_today},
            "groups": {name: _group(group) for name, group in plan.groups.items()},
            "fairness_costs": [vars(cost) for cost in plan.fairness_costs],
            "floor_costs": [vars(cost) for cost in plan.floor_costs],
            "bootstrap": {"confidence": CONFIDENCE, "resamples": plan.options.resamples, "seed": plan.options.seed},
            "log": {"tasks": len(log), "description": log.description, "skipped": log.skipped},
            "warnings": [*log.warnings, *plan.warnings],
        }
    )


def _replay(replayed: Replayed) -> dict[str, object]:
    return {
        "capacity": replayed.capacity,
        "capacity_estimated_as": replayed.capacity_estimated_as,
        "jobs": replayed.jobs,
        **{
            run: asdict(result.overall) | {"typical_wait": typical_wait(result)}
            for run, result in replayed.results.items()
        },
    }


def _group(group: GroupPlan) -> dict[str, object]:
    return {
        "tasks": group.tasks,
        "deadline": group.best.deadline,
        "time_share": group.best.share,
        "reward_rate": group.best.rate,
        "on_time": group.best.on_time,
        "probability": group.best.probability,
        "intervals": {name: None if math.isnan(ends[0]) else ends for name, ends in vars(group.intervals).items()},
        "today": vars(group.today),
        "curve": {"reward_rate": group.curve.reward_rate.tolist(), "on_time": group.curve.on_time.tolist()},
        "warnings": group.cautions,
        "parent": group.parent,
        "kinds": {kind: asdict(own) for kind, own in group.kinds.items()},
    }


def _strict(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else "inf" if value == math.inf else None
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value


def settings_document(plan: Plan) -> dict[str, Any]:
    """The body for `PUT /v1/pools/{pool}`. Raises InvalidInput if no pool could take it."""
    options = plan.options
    groups: dict[str, dict[str, Any]] = {
        name: {"weight": options.weights[name]} if name in options.weights else {} for name in plan.groups
    }
    given = {
        "groups": groups,
        "deadlines": plan.deadlines,
        "alpha": _strict(options.alpha),
        "min_on_time": options.min_on_time,
    }
    if parents := {name: group.parent for name, group in plan.groups.items() if options.nest and group.parent}:
        given["parents"] = {parent: {} for parent in sorted(set(parents.values()))}
        for name, parent in parents.items():
            groups[name]["parent"] = parent
    if options.capacity:
        given["capacity"] = options.capacity
    validated(TypeAdapter(PoolSettings), given, "settings")
    return given
