"""A pool's settings: its groups, deadlines, fairness rule and budget."""

import math
import re
from collections import defaultdict
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from olum.model.names import GroupName, ParentName, group_name
from olum.model.times import parse_time
from olum.model.utilities import AlphaFair, Exponential, Logarithmic, Utility
from olum.model.validation import LARGEST, SMALLEST, StrictSettings, fault
from olum_client.answers.events import EventType

MAX_GROUPS = 100_000
MAX_PAPER_GROUPS = 10_000  # each of its reports visits every group
MAX_DEADLINES = 64
MAX_RATE_LIMITS = 8
MAX_PRIORITIES = 64  # other than 0, among siblings
DEFAULT_V = 20.0
FLOORS_LIMIT = 1 + 1e-9  # ten floors of 0.1 must fit, however they round
TOO_MANY_PRIORITIES = f"siblings may have at most {MAX_PRIORITIES} priorities other than 0; use fewer"

Policy = Literal["auto", "paper"]
Period = Literal["day", "week", "month"]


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


Rank = Annotated[int, Field(ge=-(10**9), le=10**9)]
Count = Annotated[int, Field(ge=0, le=10**9)]
_TIME = TypeAdapter[float](Time)


def _read_per(given: Any) -> float | Period:
    if given in get_args(Period):
        period: Period = given
        return period
    try:
        return _TIME.validate_python(given, strict=True)
    except ValueError:
        raise ValueError('should be "day", "week", "month", or a time above 0 such as 60, "90s" or "2h"') from None


class RateLimit(StrictSettings):
    """So many `tasks`, or so much `cost`. A time makes a token bucket of that size; a word, a period in UTC."""

    tasks: Annotated[int, Field(ge=1, le=10**9)] | None = None
    cost: Annotated[float, Field(ge=SMALLEST, le=LARGEST)] | None = None
    per: Annotated[float | Period, PlainValidator(_read_per, json_schema_input_type=Time | Period)]

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if (self.tasks is None) == (self.cost is None):
            raise fault(["tasks"], "give either tasks or cost; for both, list two limits")
        return self


def _each_once(limits: list[RateLimit] | None) -> list[RateLimit] | None:
    if limits and len({(limit.tasks is None, limit.per) for limit in limits}) < len(limits):
        raise ValueError("has two limits of the same unit and the same per; keep the lower one")
    return limits or None


RateLimits = Annotated[
    Annotated[list[RateLimit], Field(max_length=MAX_RATE_LIMITS, fail_fast=True)] | None,
    AfterValidator(_each_once),
    Field(description=f"Up to {MAX_RATE_LIMITS} limits on what may start. `auto` only."),
]


def _shown_unless(default: object, description: str) -> Any:
    """A field that is left out at its default, so that the settings which GET gives suit earlier releases too."""
    return Field(default, description=description, exclude_if=lambda value: value == default)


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
    paused: bool = Field(False, description="A paused group gets no tasks, and is owed nothing for that time.")
    min_share: Fraction = Field(0.0, description="The least fraction of time while it has work. `auto` only.")
    max_share: Fraction = Field(1.0, description="The largest fraction of time while others have work. `auto` only.")
    max_in_flight: Positive | None = Field(
        None, description="The most size that it may hold, also when nobody else has work. `auto` only."
    )
    parent: ParentName | None = Field(None, description="The parent whose part it shares with others. `auto` only.")
    priority: Rank = _shown_unless(0, "Among siblings a higher one goes first, and equals share. `auto` only.")
    rate_limits: RateLimits = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min_share > self.max_share:
            raise fault(["min_share"], "should not be above max_share")
        return self


class GroupSettings(ParentSettings):
    utility: UtilitySettings | None = Field(None, description="Its own concave utility. `paper` only.")
    max_waiting: Count | None = Field(None, description="The most tickets that may wait. `auto` only.")

    def unsupported_by(self, policy: Policy) -> str | None:
        """The first setting in use that the policy cannot honour."""
        if policy == "auto":
            return "utility" if self.utility else None
        return next((name for name in _AUTO_ONLY if getattr(self, name) != _DEFAULT_GROUP[name]), None)


_AUTO_ONLY = ("parent", "max_in_flight", "min_share", "max_share", "priority", "rate_limits", "max_waiting")
_DEFAULT_GROUP = dict(GroupSettings())


def needs_other_policy(policy: Policy) -> str:
    other = "paper" if policy == "auto" else "auto"
    return f'policy "{policy}" cannot honour this setting; remove it or set policy to "{other}"'


def _check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not is_usable or parts.username is not None or not re.fullmatch(r"[!-~]+", url):
        raise ValueError("should be an http or https URL in ASCII, with no user or password")
    return url


class Notify(StrictSettings):
    """Where the pool's events are delivered."""

    url: Annotated[str, Field(max_length=2000), AfterValidator(_check_url)]
    events: Annotated[list[EventType], Field(min_length=1, max_length=20, fail_fast=True)] | None = Field(
        None, description="The types to deliver. Default: all."
    )


class Rules(StrictSettings):
    """All of a pool's settings but its groups and parents."""

    deadlines: Annotated[list[Time], Field(min_length=1, max_length=MAX_DEADLINES)] | None = Field(
        None,
        description=f"Up to {MAX_DEADLINES} deadlines to choose from. Required under `paper`.",
    )
    alpha: Alpha = Field(
        1.0, description='0 earns the most reward, 1 shares time by weight, and "inf" (`auto` only) evens out reward.'
    )
    policy: Policy = Field("auto", description="`auto` needs no tuning; `paper` is OLUM as published.")
    v: Positive | None = Field(None, description="The paper's V, 20 unless given. `paper` only.")
    feedback: Literal["own", "full"] = Field(
        "own", description="With `full`, only observations teach, and reports only charge."
    )
    budget: Time | None = Field(None, description="The cost that the pool may spend in all.")
    min_on_time: Fraction = Field(
        0.0,
        description="The fraction of recent tasks that a deadline must fit, or else the longest is used. `auto` only.",
    )
    min_success: Fraction = Field(
        0.0, description="A group whose recent tasks succeed less often gets only trial tasks. `auto` only."
    )
    half_life: Time | None = Field(None, description="Task time after which an outcome counts half. `auto` only.")
    report_grace: TimeFromZero = Field(
        3600.0, description="The seconds that a decision awaits its report, past its deadline if it has one."
    )
    on_silence: Literal["timed_out", "ignore"] = Field(
        "timed_out", description="Whether a decision with no report is learned as a timeout. `ignore` only charges it."
    )
    overrun: Literal["cut", "charge"] = Field(
        "cut",
        description="`cut` leaves time past the deadline uncharged. `charge`, for tasks that cannot be stopped, "
        "charges it all and always gives the longest deadline. `charge` is `auto` only.",
    )
    new_groups: GroupSettings | None = Field(
        None, description="An unknown name in a request becomes a group with these settings. `auto` only."
    )
    forget_idle: Time | None = Field(
        None, description="A group made on first use is removed after this long with no work."
    )
    capacity: Annotated[float, Field(ge=0, le=LARGEST)] | None = Field(
        None, description="The most size in flight. At 0 nothing starts. `auto` only."
    )
    headroom: Annotated[float, Field(ge=0)] = Field(
        0.0, description="This last part of `capacity` goes only to groups with nothing in flight."
    )
    lease: Time | None = Field(
        None, description="A decision with neither heartbeat nor report for this long is given up. `auto` only."
    )
    rate_limits: RateLimits = None
    oversize: Literal["run_alone", "refuse"] = _shown_unless(
        "run_alone", "What becomes of a task that is larger than one of its limits. `refuse` is `auto` only."
    )
    max_waiting: Count | None = Field(None, description="The most tickets that may wait. `auto` only.")
    grant: Literal["at_once", "on_request"] = _shown_unless(
        "at_once", "With `on_request`, only a decision among tickets grants one. That is `auto` only."
    )
    accept_within: Time | None = Field(
        None, description="A decision with neither heartbeat nor report by then counts as declined. `auto` only."
    )
    deadlines_by: Literal["group", "pool"] = _shown_unless(
        "group", "With `pool`, every group gets the same deadline for a kind of task. `pool` is `auto` only."
    )
    keep: Time | None = Field(None, description="How long events and settled decisions are kept. Default: no events.")
    notify: Notify | None = Field(
        None, description="The `url` to which events are delivered, and which `events`. Needs `keep`."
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
                "rate_limits": self.rate_limits is not None,
                "oversize": self.oversize == "refuse",
                "max_waiting": self.max_waiting is not None,
                "grant": self.grant == "on_request",
                "accept_within": self.accept_within is not None,
                "deadlines_by": self.deadlines_by == "pool",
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
        if self.notify and self.keep is None:
            raise fault(["notify"], 'delivers events, and a pool has those only with keep; set that too, such as "30d"')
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
        floors, priorities = defaultdict(list), defaultdict(set)
        for member in (*self.groups.values(), *(self.parents or {}).values()):
            floors[member.parent].append(member.min_share)
            if member.priority:
                priorities[member.parent].add(member.priority)
        if any(len(each) > MAX_PRIORITIES for each in priorities.values()):
            raise fault(["groups"], TOO_MANY_PRIORITIES)
        for parent, total in ((parent, math.fsum(shares)) for parent, shares in floors.items()):
            if total > FLOORS_LIMIT:
                under = "" if parent is None else f' under "{parent}"'
                raise fault(["groups"], f"the min_share floors{under} add up to {total:g}; lower them to at most 1")
        return self


ALPHA = TypeAdapter[float](Alpha)
