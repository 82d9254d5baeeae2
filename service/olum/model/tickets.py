"""What a caller asks for when it joins the line."""

from typing import Annotated

from pydantic import ConfigDict, Field

from olum.model.names import GroupName
from olum.model.offers import Terms
from olum.model.settings import Rank, Time
from olum.model.tasks import ABOUT_REF, Identifier, Ref

LONGEST_WAIT = 60
LONGEST_TTL = 30 * 86400

ABOUT_WAIT = f"Answer as soon as it is granted, or after these seconds, up to {LONGEST_WAIT}."


class TicketRequest(Terms):
    """One waiting task or person."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"group": "juniors", "wait": 30}]})

    group: GroupName
    wait: float = Field(0.0, ge=0, le=LONGEST_WAIT, description=ABOUT_WAIT)
    rank: Rank = Field(0, description="Within its own group, a higher rank goes first, and then the oldest.")
    ttl: Annotated[Time, Field(le=LONGEST_TTL)] = Field(
        30.0, description="It is dropped when nobody has waited on it or asked about it for this long, up to 30 days."
    )
    holder: Identifier | None = Field(None, description="The caller's name for whoever waits.")
    ref: Ref | None = Field(None, description=ABOUT_REF)
