"""Choose among the columns that might play a role, by what they hold."""

import numpy as np
import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.columns import MOMENTS
from olum.lab.logs.formats import EXPORT, RARER_SUBMITS, TABLE, VAGUE_SUBMITS
from olum.lab.logs.label_rows import label_rows
from olum.lab.logs.layout import Layout
from olum.lab.logs.sheet import LINE, Account, Sheet, mask, only, stated
from olum.lab.logs.titles import UNITS, key, names_a_date, split_units
from olum.lab.record.files import TEXT_MARK

DETAILS = ("size", "kind", "parent", "submit", "wait")
_TIME_OF_DAY = r"(?i)^[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?(\s?[ap]m)?( ?[a-z]{1,5}| ?[+-][0-9:]{2,5})?$"
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_DATE = r"^[^:]*[0-9][^:]*[-/. ][^:]*[-/. ][^:]*[0-9]$|^[A-Za-z]+ [0-9]{1,2},? [0-9]{4}$"
_MOMENT = r"[0-9]:[0-9]{2}|^[0-9]{9}"
_ZERO_TIME = r"(?i)^(0|-1)(\.0+)?$|^(0000-00-00|0001-01-01|1970-01-01|never$)"
_UNIX_TIME_FROM = 6e8  # the year 1989
_HOST = r"^(ip-)?[0-9]+([-.][0-9]+){3}\b|^[\w.-]+:[0-9]+$"
_VAGUE = set(RARER_SUBMITS.split()) - set(TABLE.columns["submit"].split()) | set(VAGUE_SUBMITS.split())
_USER_TITLES = ("user", "uid", "owner", "username")
_NAMES = ("group", "kind", "parent")
_SAMPLE = 1000


def make_sheet(cells: pl.DataFrame, layout: Layout, account: Account) -> Sheet:
    text = pl.exclude(LINE).str.strip_chars()
    written, cells = cells, cells.with_columns(pl.when(text != "").then(text))
    labels, header = label_rows(cells, layout) if layout.separator or layout.kind.loose else (0, layout.header)
    candidates = {}
    for role, places in layout.candidates.items():
        columns = [cells[str(place)].alias(header[place]) for place in places]
        if layout.kind is EXPORT and role in _NAMES:
            columns = [_exported_names(written[str(place)], layout).alias(layout.header[place]) for place in places]
        if missing := layout.kind.missing.get(role):
            columns = [only(column != missing, column) for column in columns]
        candidates[role] = columns
    sheet = Sheet(cells[LINE], candidates, layout.kind, account)
    sheet.skip(mask(cells.select(pl.all_horizontal(pl.exclude(LINE).is_null())).to_series()), "empty")
    repeats = pl.all_horizontal(pl.col(str(place)) == layout.header[place] for place in layout.places)
    sheet.skip(mask(cells.select(repeats).to_series()), "repeated header")
    sheet.skip(np.arange(len(cells)) < labels, "label under the header")
    return sheet


def _exported_names(column: pl.Series, layout: Layout) -> pl.Series:
    """Blanks are part of such a name. In CSV, leading ones follow the mark that keeps it from being a formula."""
    names = column.str.strip_chars_start().str.strip_prefix(TEXT_MARK) if layout.separator else column
    return only(names != "", names)


def choose_columns(sheet: Sheet, header: list[str]) -> None:
    """All but the verdict, which `outcomes` chooses."""
    _pass_over_vague_submits(sheet)
    _take_dated_duration_as_end(sheet)
    _pass_over_hosts(sheet)
    for role in ("group", "duration", *MOMENTS, "reward", "cut_off", "limit", "size", "kind", "parent", "wait"):
        if role in sheet:
            _choose_full(sheet, role)
    if "group" in sheet:
        _point_out_other_groupings(sheet)
    for role in MOMENTS:
        if role in sheet:
            _join_date_and_time(sheet, role)
    if sheet.end_has_no_date:
        _point_out_unused_dates(sheet, header)
    _join_ends(sheet)
    _clear_unset_times(sheet)
    _settle_arrival_as_start(sheet)
    if "size" in sheet and not sheet.kind.loose:  # a job that has no allocation still has a request
        sheet.use("size", pl.select(pl.coalesce(sheet.cells("size"), *sheet.candidates["size"])).to_series())
    by_user = "group" in sheet and key(sheet.title("group")) in _USER_TITLES
    if not (by_user or sheet.kind.loose or sheet.kind is EXPORT or sheet.is_named("parent")):
        sheet.drop("parent")  # an account holds users, but not partitions
    for role in ("group", "duration", "start", "end", "reward", "status", "success", "exit_code", "cut_off", "limit"):
        if role in sheet and header.count(sheet.title(role)) > 1:
            raise InvalidInput(f"two columns are called {sheet.title(role)!r}; rename the one that is not the {role}")


def is_vague(sheet: Sheet, column: pl.Series) -> bool:
    """Whether its name leaves open that it holds submit times."""
    return sheet.kind.loose and not sheet.is_named("submit") and split_units(column.name)[0] in _VAGUE


def _pass_over_vague_submits(sheet: Sheet) -> None:
    if "submit" in sheet:
        columns = sheet.candidates["submit"]
        sheet.candidates["submit"] = [each for each in columns if not is_vague(sheet, each) or holds_moments(each)]


def _pass_over_hosts(sheet: Sheet) -> None:
    """A worker may be a person, or the process that ran the task."""
    if "group" in sheet:
        sheet.candidates["group"].sort(key=lambda each: key(each.name).startswith("worker") and _mostly(each, _HOST))


def _clear_unset_times(sheet: Sheet) -> None:
    """Where times are real, the zero of a clock stands for none."""
    for role in ("start", "end"):
        if role in sheet and (unset := sheet.cells(role).str.contains(_ZERO_TIME)).any():
            others = only(~unset, sheet.cells(role))
            units = split_units(sheet.title(role))[1]
            unit = ("duration" not in sheet and sheet.options.duration_unit) or (units[0] if units else "s")
            unix = others.cast(pl.Float64, strict=False) * UNITS[unit] > _UNIX_TIME_FROM
            if unix.all() if unix.count() else holds_moments(others):
                sheet.use(role, others.alias(sheet.title(role)))


def _take_dated_duration_as_end(sheet: Sheet) -> None:
    """A "completion time" may be how long a task took, or when it was done."""
    if "duration" in sheet and "start" in sheet and not sheet.is_named("duration") and not sheet.is_named("end"):
        first, *others = sheet.candidates["duration"]
        if _mostly(first, r"^2[0-9]{3}-[0-9]{2}-[0-9]{2}[T ]"):
            sheet.candidates |= {"duration": others, "end": [*sheet.candidates.get("end", []), first]}
            sheet.use("end", first)


def _settle_arrival_as_start(sheet: Sheet) -> None:
    """A ticket may have no other start than its opening."""
    if "start" not in sheet or sheet.is_named("start") or not is_vague(sheet, sheet.cells("start")):
        return
    if "duration" in sheet and not sheet.is_named("end"):
        sheet.drop("start")
    else:
        sheet.account.warnings.append(f"Durations count from {sheet.title('start')!r}, so they include any wait.")


def _choose_full(sheet: Sheet, role: str) -> None:
    """The first that is not mostly empty where another is full."""
    columns = sheet.candidates[role]
    if role in ("kind", "parent") and "group" in sheet and not sheet.is_named(role):
        columns = [column for column in columns if column.name != sheet.title("group")]
    is_name = role in _NAMES
    counts = [sheet.filled(column if is_name or len(columns) == 1 else stated(column)) for column in columns]
    filled = counts[0] if counts else 0
    if role == "group" and len(columns) > 1:  # NULL may be a name, but such a column yields to one with real names
        real = [sheet.filled(stated(column)) for column in columns]
        counts = real if any(real) else counts
    if role == "duration" and len(columns) > 1:  # a field that nobody fills in may be 0 throughout
        real = [count * (not _is_all_zero(column)) for column, count in zip(columns, counts, strict=True)]
        counts = real if any(real) else counts
    if role == "size" and len(columns) > 1 and sheet.kind.loose:  # a request may be a formula
        real = [
            count * (not stated(each).str.contains("[(]").any()) for each, count in zip(columns, counts, strict=True)
        ]
        counts = real if any(real) else counts
    if not any(counts):
        if role != "group" or not sheet.is_named(role):
            sheet.drop(role)
        return
    # Rewards, limits and the like may be sparse by nature, and their rivals mean other things.
    least = max(counts) / 2 if role in ("group", "duration", "parent", *MOMENTS) else 0
    column = next(column for column, count in zip(columns, counts, strict=True) if count > least)
    sheet.use(role, column)
    if column is not columns[0] and filled and role in ("group", "duration"):
        sheet.account.warnings.append(
            f"Column {columns[0].name!r} is mostly empty, so the {role} comes from {column.name!r}."
        )


def _is_all_zero(column: pl.Series) -> bool:
    return not column.str.replace("^1970-01-01", "").str.contains("[1-9]").any()


def _point_out_other_groupings(sheet: Sheet) -> None:
    chosen = sheet.cells("group")
    if not sheet.kind.loose:
        return
    rivals = [column for column in sheet.candidates["group"] if column.name != chosen.name]
    rivals = [column for column in rivals if sheet.filled(stated(column)) >= sheet.filled(stated(chosen))]
    if others := [repr(column.name) for column in rivals if _groups_differ(chosen, column)]:
        sheet.account.warnings.append(
            f"The groups come from {chosen.name!r}, and {' or '.join(others)} would give other groups; "
            "--group-column chooses."
        )


def _groups_differ(one: pl.Series, other: pl.Series) -> bool:
    pairs = pl.DataFrame({"one": one, "other": other}).gather_every(1 + len(one) // (10 * _SAMPLE)).unique()
    return not len(pairs) == pairs["one"].n_unique() == pairs["other"].n_unique()


def holds_moments(column: pl.Series) -> bool:
    return _mostly(column, _MOMENT)


def _mostly(column: pl.Series, pattern: str) -> bool:
    some = stated(column.drop_nulls().head(_SAMPLE))
    return 2 * some.str.contains(pattern).sum() > some.count()


def _join_date_and_time(sheet: Sheet, role: str) -> None:
    chosen = sheet.cells(role)
    halves = [chosen, *sheet.candidates.get(f"{role}_half", [])]
    time = next((column for column in halves if _mostly(column, _TIME_OF_DAY)), None)
    if time is None or (time is not chosen and not _mostly(chosen, _DATE)):
        return
    if role == "end":
        halves += sheet.candidates.get("start_half", [])
    days = (column.str.replace(_MIDNIGHT, "") for column in halves)
    if (day := next((column for column in days if _mostly(column, _DATE)), None)) is not None:
        sheet.use(role, (day + " " + stated(time)).alias(f"{day.name} + {time.name}"))
        sheet.end_has_no_date |= (
            role == "end" and "start" in sheet and sheet.title("start").startswith(f"{day.name} + ")
        )


def _point_out_unused_dates(sheet: Sheet, header: list[str]) -> None:
    known = {column.name for columns in sheet.candidates.values() for column in columns}
    if unused := [repr(title) for title in header if title not in known and names_a_date(title)]:
        sheet.account.warnings.append(
            f"The end comes from {sheet.title('end')!r}, with the date of the start. "
            f"If {' or '.join(unused)} is the date of the end, rename it to 'End date'."
        )


def _join_ends(sheet: Sheet) -> None:
    """A task queue may keep the end of a success and that of a failure in different columns."""
    ends = [column for column in sheet.candidates.get("other_end", []) if holds_moments(column)]
    if ends:
        ends = [sheet.cells("end"), *ends] if "end" in sheet else ends
        joined = pl.select(pl.coalesce(*map(stated, ends))).to_series()
        sheet.use("end", joined.alias(" or ".join(column.name for column in ends)))
        # Such a column is no yes or no.
        names = {column.name for column in ends}
        sheet.candidates["success"] = [each for each in sheet.candidates.get("success", []) if each.name not in names]
