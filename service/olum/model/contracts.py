"""What may change about a decision after it was made, or after it was reported."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from olum.model.settings import Time
from olum.model.tasks import ABOUT_REF, Amount, Outcome, Ref
from olum.model.validation import Strict, fault


class DecisionChange(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"deadline": "10d"}]})

    ref: Ref | None = Field(None, description=ABOUT_REF)
    deadline: Time | None = Field(None, description="A longer one, counted from the decision. `auto` only.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.ref is None and self.deadline is None:
            raise fault([], "give ref, deadline or both")
        return self


class Amendment(Strict):
    """A review, a rejection or a refund. What it leaves out stays as reported."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"reward": 12}]})

    outcome: Outcome | None = None
    reward: Amount | None = Field(None, description="Of a completed task.")
    duration: Amount | None = Field(None, description="Seconds that the task ran.")

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise fault([], "give reward, outcome or both")
        return self
