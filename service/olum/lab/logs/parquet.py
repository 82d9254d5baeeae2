"""Read a Parquet file's columns as text. A nested field is called `outer.inner`."""

from collections.abc import Iterator
from typing import IO

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.columns import recognise
from olum.lab.logs.layout import Layout, Source
from olum.lab.logs.sheet import LINE, Account

SIGNATURE = b"PAR1"


def open_parquet(data: IO[bytes], account: Account) -> Source:
    try:
        table = pl.scan_parquet(data.read())
        columns = {
            title: text
            for place, (name, kind) in enumerate(table.collect_schema().items())
            for title, text in _as_text(name, pl.nth(place), kind)
        }
        header = list(columns)
        layout = Layout.of(recognise(header, "", "", account.options), header, account.options)
        cells = table.select(**{str(place): columns[header[place]] for place in layout.places}).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InvalidInput(f"it begins like Parquet, but {str(error).splitlines()[0]}") from None
    account.place = "row"
    return Source("Parquet", layout, [cells.with_row_index(LINE, 1)], typed=True)


def _as_text(title: str, column: pl.Expr, kind: object) -> Iterator[tuple[str, pl.Expr]]:
    if isinstance(kind, pl.Struct):
        for field in kind.fields:
            yield from _as_text(f"{title}.{field.name}", column.struct.field(field.name), field.dtype)
    elif isinstance(kind, pl.Duration):
        yield title, (column.dt.total_microseconds() / 1e6).cast(pl.String) + "s"
    elif isinstance(kind, pl.Datetime) and kind.time_zone:
        yield title, column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
    elif kind in (pl.Float32, pl.Float64):  # whole numbers become floats wherever a value is missing
        yield title, column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif not isinstance(kind, pl.List | pl.Array):
        yield title, column.cast(pl.String)
