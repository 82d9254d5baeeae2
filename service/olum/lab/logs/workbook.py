"""Read a sheet of an Excel or OpenDocument workbook, by way of the text table that it would be saved as."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import IO

from python_calamine import CalamineError, CalamineWorkbook

from olum.errors import InvalidInput
from olum.lab.logs.layout import Source
from olum.lab.logs.sheet import Account
from olum.lab.logs.tables import open_table
from olum.lab.logs.text import first_lines

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_workbook(data: IO[bytes], account: Account) -> Source:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data.read()))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError:
        raise InvalidInput(
            "it is no Excel workbook that can be read; unpack it if it is a zip archive, or else save it as CSV"
        ) from None
    if (wanted := account.options.sheet) is not None:
        if wanted not in sheets:
            raise InvalidInput(f"--sheet {wanted!r} is not among {', '.join(map(repr, sheets))}")
        sheets = {wanted: sheets[wanted]}
    found, failures = {}, []
    for name, rows in sheets.items():
        stream = _as_text(rows)
        if "".join(head := first_lines(stream)).strip(',\n"'):
            try:
                found[name] = open_table(head, stream, account)
            except InvalidInput as error:
                failures.append(f"in sheet {name!r}, {error}")
    if not found:
        raise InvalidInput(failures[0] if failures else "it is empty")
    name = max(found, key=lambda name: found[name].layout.merit)
    if others := [repr(other) for other in found if other != name]:
        account.warnings.append(f"Only sheet {name!r} was read; --sheet chooses {' or '.join(others)} instead.")
    account.place = "row"
    has_numbers = any(isinstance(value, float) and not value.is_integer() for row in sheets[name] for value in row)
    return replace(found[name], title=f"sheet {name!r} of a workbook", typed=has_numbers)


def _as_text(rows: Sequence[Sequence[object]]) -> io.StringIO:
    timed = {place for row in rows for place, value in enumerate(row) if isinstance(value, datetime)}
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(
        [_cell(value, place in timed) for place, value in enumerate(row)] for row in rows
    )
    stream.seek(0)
    return stream


def _cell(value: object, among_times: bool) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if type(value) is date and among_times:  # midnight arrives as a bare date
        return f"{value} 00:00:00"
    return " ".join(str(value).splitlines())  # so that lines count as rows do
