"""Read a Parquet file's columns as text. A nested field is called `outer.inner`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.columns import recognise
from olum.lab.logs.json_records import DECODER, sample
from olum.lab.logs.layout import Layout, Source
from olum.lab.logs.nested import open_records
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
        some = table.head(50).select(text.alias(str(place)) for place, text in enumerate(columns.values())).collect()
        shown = sample(some.iter_rows(named=True))
        account.place = "row"
        try:
            layout = Layout.of(recognise(header, "", shown, account.options), header, account.options)
        except InvalidInput:  # the tasks may be in lists, or in JSON
            whole = table.select(pl.exclude(pl.Binary)).collect().write_json()
            records = list(enumerate(DECODER.decode(whole), 1))
            return replace(open_records({"": records}, "Parquet", "row", account), typed=True)
        cells = table.select(**{str(place): columns[header[place]] for place in layout.places}).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InvalidInput(f"it begins like Parquet, but {str(error).splitlines()[0]}") from None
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
