"""What a log may say beyond groups, durations and outcomes: sizes, kinds, parents, submit times and waits.

A column that a flag named must be readable. One that only has a usual name may hold something else, so it is used
if it looks the part, and otherwise left out with a warning.
"""

from collections.abc import Callable
from functools import partial

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.choice import is_vague
from olum.lab.logs.durations import parse_durations
from olum.lab.logs.labels import read_names
from olum.lab.logs.numbers import parse_numbers
from olum.lab.logs.options import NO_COLUMN, column_flag
from olum.lab.logs.sheet import Mask, Sheet, mask, only
from olum.lab.logs.spans import parse_instants
from olum.lab.logs.titles import key
from olum.model.validation import LARGEST

# In a column that is only called "size", counts of processors: of most jobs, of large ones, and of the very largest.
_NARROW, _WIDE, _WIDEST = 128, 1 << 16, 1_000_000
# Durations are learned kind by kind, so a kind needs tasks to learn from.
_FEW_KINDS, _MOST_KINDS, _TASKS_A_KIND = 3, 100, 3
_MOST_PARENTS_A_GROUP = 3


class _Unfit(InvalidInput):
    """The column can be read, but seems to hold something else."""


def read_details(sheet: Sheet) -> dict[str, pl.Series]:
    """By role, with a value for each row of the sheet."""
    readers: dict[str, Callable[[Sheet, str], pl.Series]] = {
        "size": _sizes,
        "kind": _labels,
        "parent": _labels,
        "wait": _waits,
    }
    details: dict[str, pl.Series] = {}
    for role, read in readers.items():
        if role in sheet:
            details |= _if_fit(sheet, role, partial(_one, read, role))
    are_implied = "wait" in details and "start" in sheet and sheet.options.columns.get("submit") != NO_COLUMN
    if "submit" in sheet and are_implied and is_vague(sheet, sheet.cells("submit")):
        sheet.drop("submit")
    if "submit" in sheet:
        details = _if_fit(sheet, "submit", lambda sheet: _arrivals(sheet, "wait" in details)) | details
    elif are_implied:
        details |= _if_fit(sheet, "start", lambda sheet: {"submit": _instants(sheet, "start")[0] - details["wait"]})
    return {role: values for role, values in details.items() if values.filter(sheet.live).count()}


def is_of_a_queue(sheet: Sheet, tasks: Mask) -> bool:
    """Whether `tasks` have sizes or submit times that `read_details` will use."""
    if any(role in sheet and sheet.is_named(role) for role in ("size", "submit")):
        return True
    trial = sheet.trial()
    trial.live = tasks
    trial.drop("kind", "parent", "wait", *(() if "submit" in sheet else ("start",)))
    if "submit" in sheet and is_vague(sheet, sheet.cells("submit")) and "start" not in sheet:
        trial.drop("submit")  # nothing shows that tasks waited
    return bool(read_details(trial).keys() & {"size", "submit"})


def _one(read: Callable[[Sheet, str], pl.Series], role: str, sheet: Sheet) -> dict[str, pl.Series]:
    return {role: read(sheet, role)}


def _if_fit(sheet: Sheet, role: str, read: Callable[[Sheet], dict[str, pl.Series]]) -> dict[str, pl.Series]:
    if sheet.is_named(role):
        return read(sheet)
    trial = sheet.trial()
    try:
        values = read(trial)
    except InvalidInput as error:
        sheet.account.left_out[role] = cause = f"{sheet.title(role)!r} was left out: {error}"
        if not (isinstance(error, _Unfit) and is_vague(sheet, sheet.cells(role))):  # few would expect it to be used
            sheet.account.warnings.append(f"Column {cause}.")
        return {}
    sheet.account.warnings += trial.account.warnings
    return values


def _unfit(sheet: Sheet, role: str, cause: str) -> InvalidInput:
    return _Unfit(f"{cause}; to use it all the same, give {column_flag(role)} {sheet.title(role)!r}")


def _sizes(sheet: Sheet, role: str) -> pl.Series:
    text, title = sheet.values(role), sheet.title(role)
    if not sheet.kind.loose and (listed := text.str.contains("=")).any():  # Slurm's "billing=4,cpu=4,mem=8G"
        text = text.str.extract(r"\bcpu=([0-9]+)").fill_null(only(~listed, text))
    if not sheet.kind.loose and (in_units_of_1024 := text.str.ends_with("K")).any():
        number = text.str.strip_suffix("K").cast(pl.Float64, strict=False)
        sizes = pl.select(pl.when(in_units_of_1024).then(1024 * number).otherwise(number)).to_series()
    else:
        sizes = parse_numbers(sheet, role, text)
    unread = text.is_not_null() & ~((sizes == -1) | sizes.is_between(0, LARGEST)).fill_null(False)
    sheet.refuse(mask(unread), role, "is not a number from 0 up", "mend it")
    sizes = only(sizes > 0, sizes)
    tasks = int(sheet.live.sum())
    unknown = tasks - sizes.filter(sheet.live).count()
    if not sheet.is_named(role) and sheet.kind.loose:
        if 2 * unknown > tasks:
            raise _unfit(sheet, role, f"{unknown:,} of {tasks:,} tasks have none")
        is_vague_name = key(title) == "size" or "node" in key(title)
        if is_vague_name and (doubt := _doubt_of_processors(sheet, sizes, tasks)):
            raise _unfit(sheet, role, f"it may count bytes or the like, as {doubt}")
        if is_vague_name and sizes.drop_nulls().n_unique() > 1:
            sheet.account.warnings.append(
                f"A task counts as its duration times its {title!r}. If that is not how much of the pool it held, "
                f"such as CPUs, give --size-column {NO_COLUMN}."
            )
    if unknown == tasks:
        return sizes
    if unknown:
        sheet.account.warnings.append(f"{unknown:,} tasks have no size in {title!r} and count as size 1.")
    return sizes.fill_null(1.0)


def _doubt_of_processors(sheet: Sheet, sizes: pl.Series, tasks: int) -> str | None:
    wide = sizes.filter(sizes > _NARROW)
    if 2 * len(wide) <= tasks and not (wide > _WIDE).any():
        return None
    if (wide >= _WIDEST).any():
        return f"it reaches {_WIDEST:,}"
    # Wide jobs wait in a queue and take whole nodes, whereas half of all counts of bytes are odd.
    if "wait" not in sheet and ("submit" not in sheet or is_vague(sheet, sheet.cells("submit"))):
        return "its numbers are large and nothing shows that tasks queued"
    return "many of its large numbers are odd" if 4 * (wide % 2 != 0).sum() > len(wide) else None


def _labels(sheet: Sheet, role: str) -> pl.Series:
    text = sheet.text(role)
    if role == "kind" and (sheet.kind.loose or sheet.is_named(role)):
        kinds, tasks = text.drop_nulls().n_unique(), text.count()
        if kinds > max(_FEW_KINDS, min(_MOST_KINDS, tasks / _TASKS_A_KIND)):
            cause = f"{kinds:,} different values among {tasks:,} tasks leave too few of each to learn from"
            if not sheet.is_named(role):
                raise _unfit(sheet, role, cause)
            sheet.account.warnings.append(f"In column {sheet.title(role)!r}, {cause}.")
    if role == "parent" and sheet.kind.loose and not sheet.is_named(role) and "group" in sheet:
        parents = text.drop_nulls().n_unique()
        if parents > _MOST_PARENTS_A_GROUP * sheet.text("group").drop_nulls().n_unique():
            raise _unfit(sheet, role, f"its {parents:,} values are more like the parents of tasks than of groups")
    return read_names(sheet, role, text)


def _waits(sheet: Sheet, role: str) -> pl.Series:
    text = sheet.values(role)
    seconds = parse_durations(sheet, role, text, _bare_unit(sheet, role))
    unread = text.is_not_null() & ~(seconds <= LARGEST).fill_null(False)
    sheet.refuse(mask(unread), role, "is not a length of time", "mend it")
    return only(seconds >= 0, seconds)


def _bare_unit(sheet: Sheet, role: str) -> str:
    """The header's unit, or else that of the durations."""
    return sheet.header_unit(role) or ("duration" in sheet and sheet.unit("duration")) or sheet.unit(role) or "s"


def _instants(sheet: Sheet, *roles: str) -> list[pl.Series]:
    return parse_instants(sheet, roles, _bare_unit(sheet, roles[0]))


def _arrivals(sheet: Sheet, has_waits: bool) -> dict[str, pl.Series]:
    if "start" not in sheet or has_waits or sheet.title("start") == sheet.title("submit"):
        return {"submit": _instants(sheet, "submit")[0]}
    trial = sheet.trial()
    try:
        submit, start = _instants(trial, "submit", "start")
    except InvalidInput:  # a fault of the submit times shows again here, and the start is not needed
        return {"submit": _instants(sheet, "submit")[0]}
    sheet.account.warnings += [each for each in trial.account.warnings if each not in sheet.account.warnings]
    wait = (start - submit).round(6)
    if 2 * (wait < 0).sum() > wait.count() and not sheet.is_named("submit"):
        raise _unfit(sheet, "submit", f"it is later than {sheet.title('start')!r}, so it is no time of arrival")
    if sheet.options.columns.get("wait") == NO_COLUMN:
        return {"submit": submit}
    return {"submit": submit, "wait": only(wait >= 0, wait)}
