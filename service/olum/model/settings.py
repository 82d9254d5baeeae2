"""A pool's settings: its groups, deadlines, fairness rule and budget."""

import math
from collections import defaultdict
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    TypeAdapter,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from olum.model.names import GroupName, ParentName, group_name
from olum.model.times import parse_time
from olum.model.utilities import AlphaFair, Exponential, Logarithmic, Utility
from olum.model.validation import LARGEST, SMALLEST, StrictSettings, fault

MAX_GROUPS = 100_000
MAX_PAPER_GROUPS = 10_000  # each of its reports visits every group
MAX_DEADLINES = 64
DEFAULT_V = 20.0
FLOORS_LIMIT = 1 + 1e-9  # ten floors of 0.1 must fit, however they round

Policy = Literal["auto", "paper"]


def _time_type(least: float) -> tuple[object, ...]:
    number = {"type": "number", "minimum": least, "maximum": LARGEST}
    text = {"type": "string", "examples": ["90s", "15m", "2h", "3d", "PT2H"]}
    return (
        Field(ge=least, le=LARGEST),
        BeforeValidator(lambda given: parse_time(given) if isinstance(given, str) else given),
        WithJsonSchema({"anyOf": [number, text]}),
    )


def number_or_text(given: str) -> float | str:
    """A value from a flag or a query, as it would stand in JSON."""
    try:
        return given if given == "inf" else float(given)
    except ValueError:
        return given


def _read_alpha(given: object) -> float:
    if given == "inf":
        return math.inf
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 <= given <= 1e308:
        raise ValueError('should be a finite number from 0 up, or the text "inf"')
    return float(given)


Time = Annotated[float, *_time_type(SMALLEST)]
TimeFromZero = Annotated[float, *_time_type(0)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Alpha = Annotated[
    float,
    Field(allow_inf_nan=True),
    BeforeValidator(_read_alpha),
    PlainSerializer(lambda alpha: "inf" if alpha == math.inf else alpha, when_used="json"),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"type": "string", "const": "inf"}]}),
]


class UtilitySettings(StrictSettings):
    """`alpha`: x^(1-alpha)/(1-alpha). `log`: log(1 + x/scale). `exp`: 1 - exp(-x/scale). Each times the weight."""

    kind: Literal["alpha", "log", "exp"]
    alpha: Annotated[float, Field(ge=0)] | None = None
    scale: Annotated[float, Field(ge=1 / LARGEST**2, le=LARGEST**2)] | None = None

    @model_validator(mode="after")
    def _check_parameter(self) -> Self:
        needed, unused = ("alpha", "scale") if self.kind == "alpha" else ("scale", "alpha")
        if getattr(self, needed) is None:
            raise fault([needed], f'required when kind is "{self.kind}"')
        if getattr(self, unused) is not None:
            raise fault([unused], f'has no meaning when kind is "{self.kind}"; remove it')
        return self

    @property
    def parameter(self) -> float:
        return self.scale or self.alpha or 0.0

    def weighted(self, weight: float) -> Utility:
        if self.kind == "alpha":
            return AlphaFair(self.parameter, weight)
        return Logarithmic(self.parameter, weight) if self.kind == "log" else Exponential(self.parameter, weight)


class ParentSettings(StrictSettings):
    """Shares are fractions of what it and its siblings get together."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"weight": 2}]})

    weight: Positive = Field(1.0, description="Its importance. At alpha 1, time is shared in proportion to weights.")
    paused: bool = Field(False, description="A paused group gets no tasks.")
    min_share: Fraction = Field(0.0, description="The least fraction of time while it has work. `auto` only.")
    max_share: Fraction = Field(1.0, description="The largest fraction of time while others have work. `auto` only.")
    max_in_flight: Positive | None = Field(
        None, description="The most size that it may hold, also when nobody else has work. `auto` only."
    )
    parent: ParentName | None = Field(None, description="The parent whose part it shares with others. `auto` only.")

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min_share > self.max_share:
            raise fault(["min_share"], "should not be above max_share")
        return self


class GroupSettings(ParentSettings):
    utility: UtilitySettings | None = Field(None, description="Its own concave utility. `paper` only.")

    def unsupported_by(self, policy: Policy) -> str | None:
        """The first setting in use that the policy cannot honour."""
        if policy == "auto":
            return "utility" if self.utility else None
        if self.max_in_flight is not None or self.parent is not None:
            return "max_in_flight" if self.parent is None else "parent"
        return "min_share" if self.min_share > 0 else "max_share" if self.max_share < 1 else None


def needs_other_policy(policy: Policy) -> str:
    other = "paper" if policy == "auto" else "auto"
    return f'policy "{policy}" cannot honour this setting; remove it or set policy to "{other}"'


class Rules(StrictSettings):
    """All of a pool's settings but its groups and parents."""

    deadlines: Annotated[list[Time], Field(min_length=1, max_length=MAX_DEADLINES)] | None = Field(
        None, description="The deadlines on offer. Without them the pool only shares, which needs `auto`."
    )
    alpha: Alpha = Field(1.0, description='0 maximises reward, 1 is proportional fairness, "inf" is max-min.')
    policy: Policy = Field("auto", description="`auto` needs no tuning; `paper` is OLUM as published.")
    v: Positive | None = Field(None, description="The paper's V, 20 unless given. `paper` only.")
    feedback: Literal["own", "full"] = Field("own", description="With `full`, only observations teach.")
    budget: Time | None = Field(None, description="The task time that the pool may spend in all.")
    min_on_time: Fraction = Field(0.0, description="The fraction of tasks that a deadline must fit. `auto` only.")
    min_success: Fraction = Field(
        0.0, description="A group whose recent tasks succeed less often gets only trial tasks. `auto` only."
    )
    half_life: Time | None = Field(None, description="Task time after which an outcome counts half. `auto` only.")
    report_grace: TimeFromZero = Field(3600.0, description="How long past its deadline a decision awaits its report.")
    on_silence: Literal["timed_out", "ignore"] = Field("timed_out", description="`ignore` charges but does not learn.")
    overrun: Literal["cut", "charge"] = Field(
        "cut", description="Whether time past the deadline is left out or charged. `charge` is `auto` only."
    )
    new_groups: GroupSettings | None = Field(
        None, description="An unknown name in a request becomes a group with these settings. `auto` only."
    )
    forget_idle: Time | None = Field(None, description="Such a group is removed after this long with no work.")
    capacity: Positive | None = Field(None, description="The most size in flight. `auto` only.")
    headroom: Annotated[float, Field(ge=0)] = Field(
        0.0, description="This last part of `capacity` goes only to groups with nothing in flight."
    )
    lease: Time | None = Field(
        None, description="A decision with neither heartbeat nor report for this long is given up. `auto` only."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_v(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("policy") == "paper" and given.get("v") is None:
            return given | {"v": DEFAULT_V}
        return given

    @field_validator("deadlines")
    @classmethod
    def _sort_deadlines(cls, deadlines: list[float] | None) -> list[float] | None:
        return deadlines and sorted(set(deadlines))

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        if self.policy == "auto":
            in_use = {"v": self.v is not None}
        else:
            in_use = {
                "alpha": self.alpha == math.inf,
                "min_on_time": self.min_on_time > 0,
                "min_success": self.min_success > 0,
                "half_life": self.half_life is not None,
                "overrun": self.overrun == "charge",
                "new_groups": self.new_groups is not None,
                "forget_idle": self.forget_idle is not None,
                "capacity": self.capacity is not None,
                "headroom": self.headroom > 0,
                "lease": self.lease is not None,
            }
        for setting, used in in_use.items():
            if used:
                raise fault([setting], needs_other_policy(self.policy))
        if self.policy == "paper" and self.deadlines is None:
            raise fault(["deadlines"], 'required under policy "paper"; give some, or set policy to "auto"')
        return self

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if self.min_on_time > 0 and self.deadlines is None:
            raise fault(["min_on_time"], "has no meaning without deadlines; remove it or give some")
        if self.headroom > 0 and self.capacity is None:
            raise fault(["headroom"], "is a part of capacity; remove it or set capacity")
        if self.headroom > (self.capacity or 0):
            raise fault(["headroom"], "should not be above capacity")
        if self.forget_idle is not None and self.new_groups is None:
            raise fault(["forget_idle"], "applies only to groups made on first use; remove it or set new_groups")
        if self.new_groups and (setting := self.new_groups.unsupported_by(self.policy)):
            raise fault(["new_groups", setting], needs_other_policy(self.policy))
        if self.new_groups and self.new_groups.min_share > 0:
            raise fault(["new_groups", "min_share"], "cannot be promised to any number of groups; use a weight")
        return self


def _read_groups(given: object) -> object:
    if isinstance(given, list | dict) and len(given) > MAX_GROUPS:
        raise ValueError(f"should have at most {MAX_GROUPS:,} groups")
    if not isinstance(given, list | dict) or not all(isinstance(name, str) for name in given):
        raise ValueError("should be a list of names, or an object from name to settings")
    seen: set[str] = set()
    for position, text in enumerate(given):
        try:
            name = group_name(text)
        except ValueError as error:
            raise fault([str(position)], str(error)) from None
        if name in seen:
            raise fault([name], "is named twice (names are compared in Unicode NFC)")
        seen.add(name)
    return given if isinstance(given, dict) else {name: {} for name in given}


class PoolSettings(Rules):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "groups": {"juniors": {"weight": 2}, "seniors": {}},
                    "deadlines": ["30m", "2h", "8h"],
                    "alpha": 1,
                    "min_on_time": 0.9,
                }
            ]
        }
    )

    groups: Annotated[
        dict[GroupName, GroupSettings],
        Field(fail_fast=True),
        Field(
            default_factory=dict,
            description=f"Name to settings, or a list of names; up to {MAX_GROUPS:,}. Optional with `new_groups`.",
        ),
        BeforeValidator(_read_groups, json_schema_input_type=dict[GroupName, GroupSettings] | list[GroupName]),
    ]
    parents: Annotated[
        Annotated[dict[ParentName, ParentSettings], Field(fail_fast=True)] | None,
        Field(description="Name to settings, for groups that share a part of the time; up to 8 levels. `auto` only."),
        BeforeValidator(
            lambda given: given if given is None else _read_groups(given),
            json_schema_input_type=dict[ParentName, ParentSettings] | list[ParentName] | None,
        ),
    ] = None

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if not self.groups and self.new_groups is None:
            raise fault(["groups"], "name at least one group, or set new_groups to make them on first use")
        if self.policy == "paper" and len(self.groups) > MAX_PAPER_GROUPS:
            raise fault(["groups"], f'should have at most {MAX_PAPER_GROUPS:,} groups under policy "paper"')
        for name, group in self.groups.items():
            if setting := group.unsupported_by(self.policy):
                raise fault(["groups", name, setting], needs_other_policy(self.policy))
        if self.policy == "paper" and self.parents:
            raise fault(["parents"], needs_other_policy(self.policy))
        floors = defaultdict(list)
        for member in (*self.groups.values(), *(self.parents or {}).values()):
            floors[member.parent].append(member.min_share)
        for parent, total in ((parent, math.fsum(shares)) for parent, shares in floors.items()):
            if total > FLOORS_LIMIT:
                under = "" if parent is None else f' under "{parent}"'
                raise fault(["groups"], f"the min_share floors{under} add up to {total:g}; lower them to at most 1")
        return self


ALPHA = TypeAdapter[float](Alpha)
