"""Tasks and events as CSV and JSON Lines."""

import csv
import json
import re
from collections.abc import Iterable
from typing import TextIO

from olum.lab.record.tasks import Task

TEXT_MARK = "'"
# What starts a formula, also in full width or after a blank. The mark itself is marked, so it can always be taken off.
_NEEDS_MARK = re.compile(rf"[=+\-@\uff1d\uff0b\uff0d\uff20\s\x00-\x1f{TEXT_MARK}]")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return json.dumps(value)
    return TEXT_MARK + value if isinstance(value, str) and _NEEDS_MARK.match(value) else value


def write_csv(tasks: Iterable[Task], file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(Task._fields)
    writer.writerows(map(_cell, task) for task in tasks)


def write_json_lines(records: Iterable[object], file: TextIO) -> None:
    file.writelines(f"{json.dumps(record)}\n" for record in records)
