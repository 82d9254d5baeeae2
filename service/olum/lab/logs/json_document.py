"""Find the tasks in a JSON document: an array of objects, or an array or a map of them inside an object."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from olum.errors import InvalidInput
from olum.lab.logs.json_records import DECODER
from olum.lab.logs.layout import Source
from olum.lab.logs.nested import NoTasksInside, open_records
from olum.lab.logs.sheet import Account

_GAP = re.compile(r"(?:\s|\ufeff|\x1a|^(?:#|//|```).*)*", re.MULTILINE)


def parse_documents(text: str) -> list[Any]:
    """There are several if pages of an API were saved one after the other."""
    documents, at = [], 0
    while (at := _skip_gap(text, at)) < len(text):
        try:
            document, at = DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InvalidInput(f"line {error.lineno}, column {error.colno} is not JSON: {error.msg}; mend it") from None
        except RecursionError:
            raise InvalidInput("its JSON is nested too deeply") from None
        documents.append(document)
    return documents


def open_documents(documents: list[Any], account: Account) -> Source:
    lists: defaultdict[str, list[Any]] = defaultdict(list)
    for document in documents:
        for path, items in _collections(document, ""):
            lists[path] += items
    if len(documents) == 1 and isinstance(documents[0], dict) and any(not path.endswith("*") for path in lists if path):
        del lists[""]  # it wraps the tasks, and a duration of its own is that of the whole run
    if not lists:
        raise InvalidInput("it holds no JSON objects; export it as CSV, or with an object for each task")
    ordered = sorted(lists.items(), key=lambda pair: (-len(pair[1]), -len(pair[0])))
    try:
        source = open_records({path: list(enumerate(items, 1)) for path, items in ordered}, "JSON", "record", account)
    except NoTasksInside:
        if (
            list(lists) == [""]
            and len(documents) == 1
            and isinstance(page := documents[0], dict)
            and [] in page.values()
        ):
            raise InvalidInput("its list of tasks is empty; export the log again") from None
        raise
    account.place = "record"
    return source


def _skip_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _collections(value: Any, path: str) -> Iterator[tuple[str, list[Any]]]:
    """Whatever might be the tasks, by where it is."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield path, value
        if all(isinstance(item, dict) and "total_count" in item for item in value):  # pages of GitHub's API
            for page in value:
                yield from _members(page, path)
    elif isinstance(value, dict):
        members = list(value.values())
        is_map = members and all(isinstance(item, dict) and item.keys() & members[0].keys() for item in members)
        if is_map:
            yield f"{path}.*".lstrip("."), members  # by their ids
        if rows := _rows_of_columns(value):
            yield f"{path}.rows".lstrip("."), rows
        if not path:
            yield path, [value]
        are_alike = is_map and len(members) > 1 and all(item.keys() == members[0].keys() for item in members)
        if len(value) < 100 and not are_alike:  # the lists in like records are read together, or not at all
            yield from _members(value, path)


def _rows_of_columns(table: dict[str, Any]) -> list[dict[str, Any]]:
    """Data frames are saved as titles beside arrays of cells, or column by column."""
    titles, data = table.get("columns"), table.get("data")
    if isinstance(titles, list) and isinstance(data, list):
        fits = all(isinstance(row, list) and len(row) == len(titles) for row in data)
        return [dict(zip(map(str, titles), row, strict=True)) for row in data] if fits else []
    columns = list(table.values())
    if columns and all(isinstance(each, dict) and each.keys() == columns[0].keys() for each in columns):
        return [{title: column[row] for title, column in table.items()} for row in columns[0] if row.isdecimal()]
    return []


def _members(value: dict[str, Any], path: str) -> Iterator[tuple[str, list[Any]]]:
    for name, member in value.items():
        yield from _collections(member, f"{path}.{name}".lstrip("."))
