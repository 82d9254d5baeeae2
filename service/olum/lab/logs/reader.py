"""The steps from a file to a task log."""

import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, TextIO

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs import parquet, workbook
from olum.lab.logs.accounting import open_accounting
from olum.lab.logs.choice import make_sheet
from olum.lab.logs.formats import TABLE
from olum.lab.logs.json_lines import is_json, open_json
from olum.lab.logs.layout import Source
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import Account
from olum.lab.logs.tables import open_table
from olum.lab.logs.tasks import no_tasks, read_tasks
from olum.lab.logs.text import first_bytes, first_lines, open_text, unpacked
from olum.lab.tasklog import TaskLog


def read_log(
    path: Path | str, options: ReadOptions | None = None, advance: Callable[[int], object] = lambda _: None
) -> TaskLog:
    """Raises InvalidInput with the line, the value, the cause and the fix. `advance` is told the bytes newly read."""
    try:
        with Path(path).open("rb") as file:
            return _read(file if file.seekable() else io.BytesIO(file.read()), options or ReadOptions(), advance)
    except InvalidInput as error:
        raise InvalidInput(f"Cannot read {path}: {error}") from None
    except RecursionError:
        raise InvalidInput(f"Cannot read {path}: its JSON is nested too deeply") from None
    except UnicodeError as error:
        raise InvalidInput(f"Cannot read {path}: {error}; give the right --encoding") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InvalidInput(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _read(file: IO[bytes], options: ReadOptions, advance: Callable[[int], object]) -> TaskLog:
    account = Account(options)
    data = unpacked(file)
    start, encoding = first_bytes(data), ""
    if start.startswith(workbook.SIGNATURES):
        source = workbook.open_workbook(data, account)
    elif options.sheet is not None:
        raise InvalidInput("it is no workbook; leave out --sheet")
    elif start.startswith(parquet.SIGNATURE):
        source = parquet.open_parquet(data, account)
    else:
        stream = open_text(data, account)
        source, encoding = _open_text_log(stream, account), f" in {stream.encoding}"
    parts, position = [], 0
    for part in source.parts:
        parts.append(part)
        advance(file.tell() - position)
        position = file.tell()
    if not parts:
        raise no_tasks(account) if account.skipped else InvalidInput("it has a header and no tasks")
    sheet = make_sheet(pl.concat(parts), source.layout, account)
    sheet.usual_mark = source.usual_mark
    sheet.decimal = "point" if source.typed else None
    title = source.title if source.layout.kind is TABLE else source.layout.kind.title
    return read_tasks(sheet, source.layout, title + encoding)


def _open_text_log(stream: TextIO, account: Account) -> Source:
    head, name = first_lines(stream), account.options.format
    if not "".join(head).strip():
        raise InvalidInput("it is empty")
    if name in ("json", "jsonl") or (name in (None, "sacct", "sge", "mturk", "crowdflower") and is_json(head)):
        return open_json(head, stream, account)
    return open_accounting(head, stream, account) or open_table(head, stream, account)
