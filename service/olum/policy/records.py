"""The fields of the records that the policies work on. Their order is part of the stored format."""

from typing import Any

from olum.model.settings import GroupSettings, PoolSettings, UtilitySettings

UTILITY_KINDS = (None, "alpha", "log", "exp")
OUTCOME_FIELDS = ("completed", "failed", "timed_out", "cancelled", "expired")

# Every one is a number.
GROUP_FIELDS = (
    *("rank", "weight", "paused", "min_share", "max_share", "utility", "utility_parameter", "born"),
    *("decisions", "in_flight", "time", "reward", "charged", "refunded"),
    *OUTCOME_FIELDS,
    *("rung", "rate", "mean", "on_time", "samples", "successes", "decay"),
    *("started_rung", "started", "started_stamps"),
    *("hedge", "hedge_mean", "probe", "probe_mean"),
    *(
        "queue",
        "share",
        "credit",
        "held",
        "age",
        "recent_time",
        "recent_due",
        "idle_turns",
        "idle_since",
        "turn_length",
    ),
)
DECISION_FIELDS = (
    *("group", "number", "deadline", "exploring", "made_at", "ladder", "rung", "stamp", "charged", "rivals"),
    *("queue", "share", "rate", "on_time", "samples"),
    *("runner_up", "runner_up_queue", "runner_up_share", "runner_up_rate"),
    *("expired", "outcome", "duration", "reward"),
)


def group_record(settings: GroupSettings) -> dict[str, float]:
    utility = settings.utility
    return {
        "weight": settings.weight,
        "paused": int(settings.paused),
        "min_share": settings.min_share,
        "max_share": settings.max_share,
        "utility": UTILITY_KINDS.index(utility.kind if utility else None),
        "utility_parameter": utility.parameter if utility else 0,
    }


def group_settings(record: Any) -> GroupSettings:
    """The reverse of `group_record`."""
    utility = None
    if kind := UTILITY_KINDS[int(record["utility"])]:
        parameter = "alpha" if kind == "alpha" else "scale"
        utility = UtilitySettings.model_validate({"kind": kind, parameter: float(record["utility_parameter"])})
    return GroupSettings.model_construct(
        weight=float(record["weight"]),
        paused=bool(record["paused"]),
        min_share=float(record["min_share"]),
        max_share=float(record["max_share"]),
        utility=utility,
    )


def pool_record(settings: PoolSettings) -> dict[str, Any]:
    """The arguments of `setup.configure`."""
    return {
        "rules": settings.model_dump(exclude={"groups"}, exclude_none=True),
        "groups": {
            name: group_record(settings.groups[name]) | {"rank": rank}
            for rank, name in enumerate(sorted(settings.groups))
        },
    }
