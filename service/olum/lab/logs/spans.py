"""Durations from a start and an end."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.dates import NUMERIC_DATE, parse_dates, split_zones, zone_offset
from olum.lab.logs.numbers import parse_numbers
from olum.lab.logs.sheet import Sheet, mask, only
from olum.lab.logs.titles import UNITS

ENDS = ("start", "end")
_COMPACT_DATE = r"^(19|20)[0-9]{12}$"
_DAY_NUMBERS = (30_000, 60_000)  # the years 1982 to 2064
_UNIX_SECONDS = (6e8, 4e9)  # the years 1989 to 2096
_UNIX_TIME_FROM = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 1e8}


def parse_spans(sheet: Sheet, unit: str | None) -> tuple[pl.Series, str]:
    """Seconds from start to end, and a few words on how the two were read. `unit` overrules the header's."""
    sheet.skip(mask(sheet.values("start").is_null()), "never started")
    sheet.skip(mask(sheet.values("end").is_null()), "not finished")
    if _is_counted(sheet.text("start")):
        (begun, unit), (ended, _) = [_counted(sheet, role, unit or sheet.header_unit(role)) for role in ENDS]
        seconds, how = (ended - begun).round(6), f"in {unit}"
    else:
        seconds, how = _dated(sheet)
    if sheet.end_has_no_date and (overnight := int((seconds < 0).sum())):
        sheet.account.warnings.append(
            f"{overnight:,} tasks end at an earlier time of day than they start, so on the next day."
        )
        seconds = seconds % UNITS["d"]
    sheet.refuse(mask(seconds < 0), "end", "is before the start", "mend it")
    return seconds, how


def parse_instants(sheet: Sheet, roles: Sequence[str], bare_unit: str) -> list[pl.Series]:
    """Seconds from one origin, null where a cell is empty. `bare_unit` is that of numbers that are no Unix time."""
    if _is_counted(sheet.values(roles[0])):
        return [_counted(sheet, role, sheet.header_unit(role), bare_unit)[0] for role in roles]
    texts, zones = {}, {}
    for role in roles:
        texts[role], zones[role] = split_zones(sheet.values(role))
    local, _ = _local_times(sheet, texts, lambda times: times[roles[-1]] - times[roles[0]].drop_nulls().first())
    instants = []
    for role in roles:
        unread = mask(local[role].is_null() & texts[role].is_not_null())
        sheet.refuse(unread, role, "is not a date with a time of day", "write 2024-01-31 14:30:00")
        east = _offsets(sheet, role, local[role], zones[role])
        instants.append(local[role].dt.epoch("us") / 1e6 - east.fill_null(0))
    return instants


def _is_counted(text: pl.Series) -> bool:
    numeric = text.str.contains(r"^-?[0-9][0-9.,' \u00a0\u202f]*([eE]\+?[0-9]+)?$") & ~text.str.contains(_COMPACT_DATE)
    return numeric.sum() >= text.count() / 2


def _counted(sheet: Sheet, role: str, unit: str | None, bare_unit: str | None = None) -> tuple[pl.Series, str]:
    text = sheet.values(role)
    numbers = parse_numbers(sheet, role, text)
    unread = mask(text.is_not_null() & ~numbers.is_finite().fill_null(False))
    sheet.refuse(unread, role, "is not a number like the rest of the column", "mend it")
    if (
        unit is None
        and bare_unit not in (None, "d")
        and numbers.is_between(*_DAY_NUMBERS).all()
        and (numbers % 1 > 0).any()
    ):
        raise InvalidInput(
            f"{sheet.cite(mask(numbers.is_not_null()), role)} may be a spreadsheet's day number; "
            f"put the unit in the column's name, as in {role}_days or {role}_seconds"
        )
    if bare_unit is not None:
        numbers = _without_placeholders(sheet, role, numbers)
    if unit is None:
        unit = next((unit for unit, least in _UNIX_TIME_FROM.items() if (numbers >= least).all()), bare_unit)
    if unit is None:
        raise InvalidInput(
            f"{sheet.cite(mask(numbers < _UNIX_TIME_FROM['s']), role)} is no Unix time, so its unit is unknown; "
            + (
                "put its unit in the column's name, as in start_s"
                if "duration" in sheet
                else "give --duration-unit, which is d for a spreadsheet's day numbers"
            )
        )
    return numbers * UNITS[unit], unit


def _without_placeholders(sheet: Sheet, role: str, numbers: pl.Series) -> pl.Series:
    """Among Unix times, a 0 or the like stands for a time that is not known."""
    positive = numbers.filter(numbers > 0).to_numpy()
    median = float(np.quantile(positive, 0.5, method="higher")) if len(positive) else 0.0
    if not any(_UNIX_SECONDS[0] <= median * UNITS[unit] <= _UNIX_SECONDS[1] for unit in _UNIX_TIME_FROM):
        return numbers
    stray = mask(numbers < median / 100)
    # Times that count from the start of the log fill the way up to their median.
    if not stray.any() or (mask(numbers < median / 2) & ~stray).any():
        return numbers
    sheet.account.warnings.append(
        f"In {sheet.cite(stray, role)} is no Unix time like the others, so it counts as missing "
        f"({stray.sum():,} in all)."
    )
    return only(~stray, numbers)


def _dated(sheet: Sheet) -> tuple[pl.Series, str]:
    texts, zones = {}, {}
    for role in ENDS:
        texts[role], zones[role] = split_zones(sheet.text(role))
    local, order = _local_times(sheet, texts, lambda times: times["end"] - times["start"])
    for role in ENDS:
        sheet.refuse(mask(local[role].is_null()), role, "is not a date with a time of day", "write 2024-01-31 14:30:00")
    east = {role: _offsets(sheet, role, local[role], zones[role]) for role in ENDS}
    # In one and the same zone its offset cancels, known or not.
    shift = east["end"] - east["start"]
    same = zones["start"].eq_missing(zones["end"])
    for role in ENDS:
        unknown = mask(east[role].is_null() & ~same)
        sheet.refuse(
            unknown, role, "has no known offset, and the task's other time has another zone", "give --timezone"
        )
    seconds = (local["end"] - local["start"]).dt.total_microseconds() / 1e6 - shift.fill_null(0)
    zone = "in their zones" if zones["start"].count() else f"in {sheet.options.timezone or 'no time zone'}"
    return seconds, f"{order}{zone}"


def _local_times(
    sheet: Sheet, texts: dict[str, pl.Series], lengths: Callable[[dict[str, pl.Series]], pl.Series]
) -> tuple[dict[str, pl.Series], str]:
    """The order of day and month may stay open if both give the same `lengths`."""

    def read(order: str) -> dict[str, pl.Series]:
        return {role: parse_dates(texts[role], order) for role in texts}

    if not any(text.str.contains(NUMERIC_DATE).any() for text in texts.values()):
        return read("dmy"), ""
    if order := sheet.options.date_order or _evident_order(sheet, texts) or sheet.kind.date_order:
        return read(order), f"as {order}, "
    day_first, month_first = read("dmy"), read("mdy")
    differ = lengths(day_first) != lengths(month_first)
    if differ.any() or sheet.options.timezone:
        # A column that is not needed, or a row that was left out, may tell.
        others = {role: sheet.cells(role) for role in ("submit", *ENDS) if role in sheet}
        if order := _evident_order(sheet, others):
            return {"dmy": day_first, "mdy": month_first}[order], f"as {order}, "
        raise InvalidInput(
            f"{sheet.cite(mask(differ), next(iter(texts)))} may have the day or the month first, "
            "and no other row tells; give --date-order dmy or --date-order mdy"
        )
    return day_first, ""


def _evident_order(sheet: Sheet, texts: dict[str, pl.Series]) -> str | None:
    day = "(1[3-9]|2[0-9]|3[01])[/.-]"
    proofs = {}
    for order, pattern in {"dmy": f"^{day}[0-9]", "mdy": f"^[0-9]{{1,2}}[/.-]{day}"}.items():
        for role in reversed(texts):
            if (rows := mask(texts[role].str.contains(pattern))).any():
                proofs[order] = sheet.cite(rows, role)
    if len(proofs) > 1:
        raise InvalidInput(
            f"{proofs['dmy']} has the day first, but {proofs['mdy']} has the month first; "
            "mend one, or give --date-order"
        )
    return next(iter(proofs), None)


def _offsets(sheet: Sheet, role: str, local: pl.Series, zones: pl.Series) -> pl.Series:
    names = zones.drop_nulls().unique()
    east = zones.replace_strict(names, pl.Series(map(zone_offset, names), dtype=pl.Float64), default=None)
    east = east.cast(pl.Float64)
    if not (zone := sheet.options.timezone):
        return east
    try:
        placed = local.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
    except pl.exceptions.PolarsError:
        raise InvalidInput(f"--timezone {zone} is unknown; give a name such as Europe/Berlin") from None
    east = east.fill_null((local.dt.epoch() - placed.dt.epoch()) / 1e6)
    sheet.refuse(
        mask(east.is_null() & local.is_not_null()),
        role,
        f"is skipped or repeated when clocks change in {zone}",
        "add its offset",
    )
    return east
