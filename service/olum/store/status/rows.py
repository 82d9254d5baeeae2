"""Turns stored groups (see engine/codecs.py) into rows of doubles. Here it is many times quicker than in a script."""

import math
from itertools import accumulate

import msgpack
import numpy as np
from numpy.typing import NDArray

from olum.policy.records import GROUP_FIELDS
from olum.status.snapshot import GROUP_RECORD
from olum.store.engine.codecs import COMMON_BYTES, RARE_BYTES, WHOLE_BYTES

_WIDTHS = [0 if field.is_rare else WHOLE_BYTES.get(field.name, 8) for field in GROUP_FIELDS]
# Where each byte of a row comes from. After a record's common part, there is a zero.
_SOURCES = [
    start + byte if byte < width else COMMON_BYTES
    for start, width in zip(accumulate(_WIDTHS, initial=0), _WIDTHS, strict=False)
    for byte in range(8)
]
_BYTES = np.array(_SOURCES)
_WHOLE = np.flatnonzero([field.name in WHOLE_BYTES for field in GROUP_FIELDS])
_MAY_BE_NIL = np.flatnonzero([field.name in WHOLE_BYTES and field.first is None for field in GROUP_FIELDS])
_RARE = np.flatnonzero([field.is_rare for field in GROUP_FIELDS])
_FIRST_VALUES = np.array([math.nan if field.first is None else field.first for field in GROUP_FIELDS])[_RARE]
_RARE_FIELD = np.dtype([("position", "<u4"), ("value", "<f8")])


def group_rows(packed: bytes) -> NDArray[np.void]:
    """From a MessagePack list of records."""
    records: list[bytes] = msgpack.unpackb(packed, raw=True)
    common = np.frombuffer(b"".join([record[:COMMON_BYTES] + b"\0" for record in records]), np.uint8)
    rows = common.reshape(len(records), COMMON_BYTES + 1).take(_BYTES, axis=1).view("<f8")
    rows[:, _WHOLE] = rows.view("<u8")[:, _WHOLE]
    rows[:, _MAY_BE_NIL] = np.where(rows[:, _MAY_BE_NIL] > 0, rows[:, _MAY_BE_NIL], math.nan)
    rows[:, _RARE] = _FIRST_VALUES
    rare = np.frombuffer(b"".join([record[COMMON_BYTES:] for record in records]), _RARE_FIELD)
    owners = np.repeat(np.arange(len(records)), [(len(record) - COMMON_BYTES) // RARE_BYTES for record in records])
    known = rare["position"] <= len(GROUP_FIELDS)
    rows[owners[known], rare["position"][known] - 1] = rare["value"][known]
    return rows.ravel().view(GROUP_RECORD)
