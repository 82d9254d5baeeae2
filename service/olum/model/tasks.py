"""What dispatchers ask for and tell about tasks."""

from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import BeforeValidator, ConfigDict, Field, StringConstraints, model_validator
from typing_extensions import TypedDict

from olum.model.names import GroupName
from olum.model.settings import MAX_GROUPS
from olum.model.validation import LARGEST, Strict, fault

MAX_BATCH = 1000
_EXAMPLE_REPORT: dict[str, Any] = {
    "decision_id": "5f0c2e9b71d4a6c38e1b07f20",
    "outcome": "completed",
    "duration": 5400,
    "reward": 30,
}

Outcome = Literal["completed", "failed", "timed_out", "cancelled"]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Identifier = Annotated[str, StringConstraints(min_length=1, max_length=255)]
Waiting = Annotated[int, Field(ge=0, le=2**53)]


def _waiting_by_name(given: object) -> object:
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        return dict.fromkeys(given, MAX_BATCH)
    if given is None or isinstance(given, dict):
        return given
    raise ValueError("should be a list of group names, or an object from name to waiting tasks")


class DecisionRequest(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"eligible": ["juniors", "seniors"]}]})

    eligible: Annotated[list[GroupName], Field(max_length=MAX_GROUPS)] | None = Field(
        None, description="The groups that have work or free workers now. Default: all that are not paused."
    )

    @property
    def waiting(self) -> dict[str, int] | None:
        return None if self.eligible is None else dict.fromkeys(self.eligible, MAX_BATCH)


class BatchRequest(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"count": 50, "eligible": {"juniors": 8, "seniors": 70}}]}
    )

    count: int = Field(ge=1, le=MAX_BATCH)
    eligible: Annotated[
        Annotated[dict[GroupName, Waiting], Field(max_length=MAX_GROUPS)] | None,
        BeforeValidator(_waiting_by_name, json_schema_input_type=list[GroupName] | dict[GroupName, Waiting] | None),
    ] = Field(None, description="A list of names, or each name with its number of waiting tasks.")


class _Ending(Strict):
    outcome: Outcome
    duration: Amount | None = Field(None, description="Seconds that the task ran.")
    reward: Amount | None = Field(None, description="Of a completed task; 1 unless given.")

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


class Report(_Ending):
    """How the task of a decision ended."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_REPORT]})

    decision_id: Identifier

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        return self._check(needs_duration=self.outcome in ("completed", "failed"))


class Observation(_Ending):
    """A task that this pool did not assign. A `timed_out` one gives the limit it hit as `duration`."""

    group: GroupName
    id: Identifier | None = Field(None, description="Makes a repeat harmless.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        return self._check(needs_duration=self.outcome != "cancelled")


class ObservationBatch(Strict):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"observations": [{"group": "juniors", "outcome": "completed", "duration": 4100, "id": "t-1"}]}
            ]
        }
    )

    observations: list[Observation] = Field(max_length=MAX_BATCH)


class ReportBatch(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"reports": [_EXAMPLE_REPORT]}]})

    # Items are checked one by one, so that a bad one does not stop the others.
    reports: Annotated[
        list[Any],
        Field(max_length=MAX_BATCH),
        BeforeValidator(lambda given: given, json_schema_input_type=list[Report]),
    ]


class Decision(TypedDict):
    """Give the next task to `group`, and stop it after `deadline` seconds."""

    id: str
    group: str
    deadline: float
    exploring: bool


class Receipt(TypedDict):
    """What became of a report. All but `status` appear only if its duration was past the deadline."""

    status: Literal["applied", "duplicate", "late"]
    counted_as: NotRequired[Outcome]
    charged: NotRequired[float]
    note: NotRequired[str]
