"""What a backup holds: a header, then each pool followed by the pages of its parts."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter

from olum.errors import OlumError
from olum.model.names import PoolName

PAGE_ENTRIES = 1000
_LAST_DATE = 253402300799  # the end of the year 9999


def _checked_stream_id(id_: bytes) -> bytes:
    if not re.fullmatch(rb"[1-9]\d{0,17}-\d{1,18}", id_):
        raise ValueError("should be the id of a stream's entry")
    return id_


Score = Annotated[float, Field(ge=float("-inf"))]  # anything but NaN
_StreamId = Annotated[bytes, AfterValidator(_checked_stream_id)]
_Page = Field(min_length=1, max_length=PAGE_ENTRIES)


class BackupError(OlumError):
    """A backup cannot be made or restored."""


class _Record(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class Header(_Record):
    record: Literal["header"] = "header"
    format: int
    olum: str


class PoolRecord(_Record):
    record: Literal["pool"] = "pool"
    name: PoolName
    taken_at: int = Field(ge=0, le=_LAST_DATE)
    sizes: dict[str, Annotated[int, Field(gt=0)]]  # entries in each part that has any


class HashPage(_Record):
    record: Literal["hash"] = "hash"
    part: str
    entries: Annotated[tuple[tuple[bytes, bytes], ...], _Page]


class ZsetPage(_Record):
    record: Literal["zset"] = "zset"
    part: str
    entries: Annotated[tuple[tuple[bytes, Score], ...], _Page]


class ListPage(_Record):
    record: Literal["list"] = "list"
    part: str
    entries: Annotated[tuple[bytes, ...], _Page]


class StreamPage(_Record):
    record: Literal["stream"] = "stream"
    part: str
    entries: Annotated[tuple[tuple[_StreamId, bytes], ...], _Page]


Page = HashPage | ZsetPage | ListPage | StreamPage
Record = Header | PoolRecord | Page
RECORD: TypeAdapter[Record] = TypeAdapter(Annotated[Record, Field(discriminator="record")])
