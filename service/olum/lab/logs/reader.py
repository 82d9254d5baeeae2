"""The steps from a file to a task log."""

import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.columns import listed
from olum.lab.logs.delimited import read_delimited
from olum.lab.logs.formats import TABLE
from olum.lab.logs.json_lines import find_json_layout, is_json, read_json_lines
from olum.lab.logs.layout import SEPARATORS, Layout, find_layout
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import Account, Sheet
from olum.lab.logs.tasks import read_tasks
from olum.lab.logs.text import first_lines, open_text
from olum.lab.tasklog import TaskLog

_HEAD_LINES = 1000


def read_log(
    path: Path | str, options: ReadOptions | None = None, advance: Callable[[int], object] = lambda _: None
) -> TaskLog:
    """Raises InvalidInput with the line, the value, the cause and the fix. `advance` is told the bytes newly read."""
    try:
        with Path(path).open("rb") as file:
            return _read(file if file.seekable() else io.BytesIO(file.read()), options or ReadOptions(), advance)
    except InvalidInput as error:
        raise InvalidInput(f"Cannot read {path}: {error}") from None
    except UnicodeError as error:
        raise InvalidInput(f"Cannot read {path}: {error}; give the right --encoding") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InvalidInput(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _read(file: IO[bytes], options: ReadOptions, advance: Callable[[int], object]) -> TaskLog:
    account = Account(options)
    with open_text(file, account) as stream:
        head = first_lines(stream, _HEAD_LINES)
        if not "".join(head).strip():
            raise InvalidInput("it is empty")
        json = options.format == "jsonl" or (options.format is None and is_json(head))
        layout = find_json_layout(head, stream, options) if json else find_layout(head, options)
        parts, position = [], 0
        for part in (read_json_lines if json else read_delimited)(stream, layout, account):
            parts.append(part)
            advance(file.tell() - position)
            position = file.tell()
    if not parts:
        raise InvalidInput("it has a header and no tasks")
    if layout.kind.caveat:
        account.warnings.append(layout.kind.caveat)
    unused = [title for place, title in enumerate(layout.header) if title and place not in layout.roles.values()]
    if unused and layout.roles.keys() <= {"group", "duration", "start", "end"}:
        account.warnings.append(
            f"Every task counts as a success. If one of {listed(unused)} says otherwise, "
            "give --status-column or --reward-column."
        )
    sheet = Sheet(pl.concat(parts), {role: layout.header[place] for role, place in layout.roles.items()}, account)
    # Where commas separate the fields, or in JSON, 1.234 has a decimal point.
    sheet.usual_mark = "point" if layout.separator in (",", "") else layout.kind.decimal
    return read_tasks(sheet, layout.kind, sheet.usual_mark, f"{_title(layout)} in {stream.encoding}")


def _title(layout: Layout) -> str:
    if layout.kind is not TABLE:
        return layout.kind.title
    return f"a table separated by {SEPARATORS[layout.separator]}" if layout.separator else "JSON Lines"
