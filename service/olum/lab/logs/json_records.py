"""A JSON object as a row of text. A nested field is called `outer.inner`."""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from olum.lab.logs.formats import Format

# Numbers stay text, so that a group called 007 or 1.10 keeps its name.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
LIST = "[...]"  # stands for a list that is no one value


def flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str | None]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield _whole(prefix + name), cell(value)


def row(record: dict[str, Any], kind: Format) -> dict[str, str | None]:
    """With the fields that its format works out."""
    return dict(flatten(record)) | {
        name: cell(value) for name, value in (kind.derive(record) if kind.derive else {}).items()
    }


def sample(records: Iterable[Mapping[str, str | None]]) -> str:
    """Some text of the first rows, to recognise the kind of log by."""
    return " ".join(value[:100] for record in islice(records, 50) for value in record.values() if value)


def cell(value: object) -> str | None:
    if isinstance(value, str):
        return _whole(value)
    if not isinstance(value, list):
        return None if value is None else json.dumps(value)
    if all(isinstance(item, dict) and {"type", "count"} <= item.keys() for item in value):  # what a Slurm job held
        return _whole(",".join(f"{item['type']}={item['count']}" for item in value))
    return _whole(",".join(value)) if all(isinstance(item, str) for item in value) else LIST


def _whole(text: str) -> str:
    """JSON can hold half a surrogate pair."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
