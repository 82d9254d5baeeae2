"""What dispatchers ask for and tell about tasks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainValidator,
    StringConstraints,
    model_validator,
)

from olum.model.names import GroupName, KindName, ParentName
from olum.model.offers import STANDING, TICKETS, Cost, Names, Offer, Offers, Size, read_eligible, read_offers
from olum.model.offers import Waiting as Waiting
from olum.model.times import parse_timestamp
from olum.model.validation import LARGEST, Strict, fault
from olum_client.answers.tasks import Decision as Decision
from olum_client.answers.tasks import HeartbeatResult as HeartbeatResult
from olum_client.answers.tasks import Outcome as Outcome
from olum_client.answers.tasks import Receipt as Receipt

MAX_BATCH = 1000
_EXAMPLE_REPORT: dict[str, Any] = {
    "decision_id": "5f0c2e9b71d4a6c38e0",
    "outcome": "completed",
    "duration": 5400,
    "reward": 30,
}

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Identifier = Annotated[str, StringConstraints(min_length=1, max_length=255)]
Ref = Annotated[
    Identifier,
    BeforeValidator(lambda given: str(given) if type(given) is int else given, json_schema_input_type=str | int),
]
Timestamp = Annotated[float, PlainValidator(parse_timestamp, json_schema_input_type=datetime)]
_Ended = Annotated[
    float | Literal["now"],
    PlainValidator(
        lambda given: given if given == "now" else parse_timestamp(given),
        json_schema_input_type=datetime | Literal["now"],
    ),
]
ABOUT_REF = "The caller's own id for the task, by which reports and heartbeats may name it."
Eligible = Mapping[str, int | Offer | None]  # None: it has work, and no more is known


@dataclass(frozen=True)
class Standing:
    """The eligible groups are those with a standing offer, once these `offers` are stored."""

    offers: Eligible = field(default_factory=dict)


_Kept = Literal["standing", "tickets"]
Among = Eligible | Standing | Literal["tickets"] | None


def _read_eligible(given: object) -> list[str] | dict[str, int | Offer] | _Kept | None:
    return STANDING if given == STANDING else TICKETS if given == TICKETS else read_eligible(given)


def _waiting_by_name(given: object) -> dict[str, int | Offer] | _Kept | None:
    eligible = _read_eligible(given)
    return dict.fromkeys(eligible, MAX_BATCH) if isinstance(eligible, list) else eligible


def waiting_tasks(offer: int | Offer | None) -> int:
    """How many decisions of one batch the offer can take."""
    waiting = offer.waiting if isinstance(offer, Offer) else offer
    return MAX_BATCH if waiting is None else waiting


_ABOUT_ELIGIBLE = (
    "The groups that have work or free workers now: a list of names, each name with its number of waiting tasks "
    'or an offer, "standing" for those with a standing offer, or "tickets" for those with a ticket. '
    "Default: all that are not paused."
)
_GivenEligible = Names | Offers | _Kept | None
_Offers = Annotated[dict[str, int | Offer], PlainValidator(read_offers, json_schema_input_type=Offers)]


class _Asking(Strict):
    model_config = ConfigDict(serialize_by_alias=True)

    # In these classes, `offers` means those of the groups that are named.
    to_store: _Offers | None = Field(
        None,
        alias="offers",
        description=f'With "eligible": "standing", up to {MAX_BATCH:,} standing offers to store first.',
    )
    dry_run: bool = Field(False, description="Answer with a null `id`, and change nothing.")

    def _check_offers(self, eligible: object) -> Self:
        if self.to_store is not None and eligible != STANDING:
            raise fault(["offers"], 'goes with "eligible": "standing"; add that, or put these offers in eligible')
        if len(self.to_store or ()) > MAX_BATCH:
            raise fault(["offers"], f"should have at most {MAX_BATCH:,} groups; POST more to the pool's offers first")
        return self

    def _among(self, eligible: object, named: Eligible | None) -> Among:
        return Standing(self.to_store or {}) if eligible == STANDING else TICKETS if eligible == TICKETS else named


class DecisionRequest(_Asking):
    model_config = ConfigDict(json_schema_extra={"examples": [{"eligible": ["juniors", "seniors"]}]})

    eligible: Annotated[
        list[str] | dict[str, int | Offer] | _Kept | None,
        PlainValidator(_read_eligible, json_schema_input_type=_GivenEligible),
    ] = Field(None, description=_ABOUT_ELIGIBLE)
    ref: Ref | None = Field(None, description=ABOUT_REF)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        return self._check_offers(self.eligible)

    @property
    def offers(self) -> Eligible | None:
        """Those of the groups that it names."""
        if isinstance(self.eligible, str):
            return None
        return dict.fromkeys(self.eligible) if isinstance(self.eligible, list) else self.eligible

    @property
    def among(self) -> Among:
        return self._among(self.eligible, self.offers)

    @property
    def waiting(self) -> dict[str, int] | None:
        offers = self.offers
        return None if offers is None else {name: waiting_tasks(offer) for name, offer in offers.items()}


class BatchRequest(_Asking):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"count": 50, "eligible": {"juniors": 8, "seniors": 70}}]}
    )

    count: int = Field(ge=1, le=MAX_BATCH)
    eligible: Annotated[
        dict[str, int | Offer] | _Kept | None,
        PlainValidator(_waiting_by_name, json_schema_input_type=_GivenEligible),
    ] = Field(None, description=_ABOUT_ELIGIBLE)
    _only_names: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _note_a_list(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        request = validate(given)
        if isinstance(given, dict):
            request._only_names = isinstance(given.get("eligible"), list)
        return request._check_offers(request.eligible)

    @property
    def offers(self) -> Eligible | None:
        """Those of the groups that it names."""
        if isinstance(self.eligible, str):
            return None
        return dict.fromkeys(self.eligible or ()) if self._only_names else self.eligible

    @property
    def among(self) -> Among:
        return self._among(self.eligible, self.offers)


class OfferBatch(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"offers": {"juniors": 8, "seniors": 0}}]})

    offers: _Offers = Field(description="Each name with its number of waiting tasks or an offer. 0 withdraws it.")


class _Ending(Strict):
    outcome: Outcome
    duration: Amount | None = Field(None, description="Seconds that the task ran.")
    reward: Amount | None = Field(None, description="Of a completed task; 1 unless given.")
    size: Size | None = Field(None, description="What the task held, if not what was offered. `auto` only.")
    kind: KindName | None = Field(None, description="The task's kind, if not what was offered. `auto` only.")
    cost: Cost | None = Field(None, description="What the task cost, in place of size times seconds. `auto` only.")

    def _check(self, needs_duration: bool) -> Self:
        if needs_duration and self.duration is None:
            raise fault(["duration"], f'required when outcome is "{self.outcome}"')
        if self.reward and self.outcome != "completed":
            raise fault(["reward"], 'only a "completed" task earns a reward; remove it')
        return self

    @property
    def earned(self) -> float:
        if self.outcome != "completed":
            return 0.0
        return 1.0 if self.reward is None else self.reward


class _OfADecision(Strict):
    decision_id: Identifier | None = None
    ref: Ref | None = Field(None, description="In place of `decision_id`: the latest decision with this ref.")

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        if self.decision_id is None and self.ref is None:
            raise fault(["decision_id"], "required, unless ref is given")
        if self.decision_id and self.ref:
            raise fault(["ref"], "stands in for decision_id; give only one of them")
        return self

    @property
    def named(self) -> dict[str, Any]:
        """As the scripts take it."""
        return {"id": self.decision_id} if self.decision_id else {"ref": self.ref}


class Report(_Ending, _OfADecision):
    """How the task of a decision ended."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_REPORT]})

    ended_at: _Ended | None = Field(None, description="With no `duration`, that is the time from its start to this.")
    started_at: Timestamp | None = Field(None, description="Its start, for `ended_at`. Default: the decision.")
    waited: Amount | None = Field(None, description="Seconds that the task waited to start. A ticket knows its own.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.started_at and isinstance(self.ended_at, float) and self.ended_at < self.started_at:
            raise fault(["ended_at"], "should not be before started_at")
        return self._check(needs_duration=self.outcome in ("completed", "failed") and self.ended_at is None)


class Observation(_Ending):
    """A task that this pool did not assign. A `timed_out` one gives the limit it hit as `duration`."""

    group: GroupName
    id: Identifier | None = Field(None, description="Makes a repeat harmless.")
    charge: bool = Field(False, description="Its group pays for it, as for work done in an outage. `auto` only.")
    parent: ParentName | None = Field(None, description="The parent of a group that this observation makes.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.outcome == "declined":
            raise fault(["outcome"], "only a decision can be declined; report it on that")
        return self._check(needs_duration=self.outcome != "cancelled")


class ObservationBatch(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"observations": [{"group": "juniors", "outcome": "completed", "duration": 4100, "id": "t-1"}]}
            ]
        }
    )

    observations: list[Observation] = Field(max_length=MAX_BATCH, fail_fast=True)


class ReportBatch(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"reports": [_EXAMPLE_REPORT]}]})

    # Items are checked one by one, so that a bad one does not stop the others.
    reports: Annotated[
        list[Any],
        Field(max_length=MAX_BATCH),
        BeforeValidator(lambda given: given, json_schema_input_type=list[Report]),
    ]


class Heartbeat(_OfADecision):
    elapsed: Amount = Field(description="Seconds that the task has run so far.")
    cost: Cost | None = Field(None, description="What it has cost so far, in place of size times seconds.")


class HeartbeatBatch(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"running": [{"decision_id": _EXAMPLE_REPORT["decision_id"], "elapsed": 40}]}]}
    )

    running: list[Heartbeat] = Field(max_length=MAX_BATCH, fail_fast=True)
