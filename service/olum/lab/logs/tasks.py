"""From the cells of a log to its tasks."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from olum.errors import InvalidInput
from olum.lab.logs.details import read_details
from olum.lab.logs.durations import parse_durations
from olum.lab.logs.formats import SACCT, SWF, Format
from olum.lab.logs.labels import encode, read_names
from olum.lab.logs.numbers import parse_numbers, without_currency
from olum.lab.logs.outcomes import LEFT_OUT, Ending, is_truth, read_endings, read_truth
from olum.lab.logs.sheet import Mask, Sheet, mask
from olum.lab.logs.spans import ENDS, parse_spans
from olum.lab.tasklog import TaskLog
from olum.model.arrays import Floats
from olum.model.validation import LARGEST

_DETAILS = ("size", "kind", "parent", "submit", "wait")
_NO_LIMIT = r"(?i)^(unlimited|infinite|infinity|inf|partition_limit|-1|0)$"
_TOTAL = r"(?i)^((grand )?totals?|sum|summe|gesamt|average):?$"
# Batch systems stop a job a little before its time is up: by at most these seconds, and this share of the limit.
_EARLY_SECONDS, _EARLY_SHARE = 120, 0.05


def read_tasks(sheet: Sheet, kind: Format, usual_mark: str | None, source: str) -> TaskLog:
    _drop_empty_columns(sheet, kind)
    _skip_what_is_no_task(sheet, kind)
    endings = read_endings(sheet, kind)
    for ending, cause in LEFT_OUT.items():
        sheet.skip(endings == ending, cause)
    duration, timing = _durations(sheet, kind, usual_mark, endings)
    reward = _rewards(sheet, usual_mark, endings)
    cut_off = (endings == Ending.TIMED_OUT) | _reached_limit(sheet, kind, usual_mark, duration, reward, endings)
    names = read_names(sheet, "group", sheet.text("group"))
    details = read_details(sheet, kind) if sheet.live.any() else {}
    live, account = sheet.live, sheet.account
    if not live.any():
        causes = ", ".join(f"{count:,} {cause}" for cause, count in account.skipped.items())
        raise InvalidInput("it holds no tasks" + (f"; rows left out: {causes}" if causes else ""))
    if assumed := int(((endings == Ending.ASSUMED) & live).sum()):
        account.warnings.append(f"{assumed:,} tasks have no verdict and count as completed; --status changes that.")
    sources = {role: repr(title) for role, title in sheet.titles.items() if role not in (*ENDS, "job", *_DETAILS)}
    sources["duration"] = timing
    derived = {"submit": "the start less the wait", "wait": "submit to start"}
    sources |= {
        role: repr(sheet.titles[role]) if role in sheet else derived[role] for role in _DETAILS if role in details
    }
    parts = [f"{role.replace('_', ' ')} from {title}" for role, title in sources.items()]
    description = f"{source}; {', '.join(parts)}" + ("" if "reward" in sheet else "; a success is worth 1")
    reward = np.where(cut_off, 0.0, reward)
    failed = np.isin(endings, [Ending.FAILED, Ending.STOPPED]) & ~cut_off
    groups = encode(names.filter(live))
    labels = {role: encode(values.filter(live)) for role, values in details.items() if values.dtype == pl.String}
    figures = {
        role: values.filter(live).to_numpy(writable=True) for role, values in details.items() if role not in labels
    }
    return TaskLog(
        groups.names,
        groups.codes,
        duration[live],
        reward[live],
        cut_off[live],
        description,
        dict(account.skipped),
        account.warnings,
        failed=failed[live] if any(role in sheet for role in ("status", "success", "exit_code")) else None,
        size=figures.get("size"),
        kind=labels.get("kind"),
        parent=labels.get("parent"),
        submit=figures.get("submit"),
        wait=figures.get("wait"),
    )


def _drop_empty_columns(sheet: Sheet, kind: Format) -> None:
    for role in list(sheet.titles):
        if kind is SWF and role in _DETAILS:
            sheet.blank(role, "-1")
        if role not in ("group", "duration", *ENDS) and not sheet.text(role).count():
            del sheet.titles[role]


def _skip_what_is_no_task(sheet: Sheet, kind: Format) -> None:
    cells = pl.DataFrame({role: sheet.text(role) for role in sheet.titles})
    sheet.skip(mask(cells.select(pl.all_horizontal(pl.all().is_null())).to_series()), "empty")
    repeats = pl.all_horizontal(pl.col(role) == title for role, title in sheet.titles.items())
    sheet.skip(mask(cells.select(repeats).to_series()), "repeated header")
    if "job" in sheet:
        sheet.skip(mask(cells["job"].str.contains(".", literal=True)), "job step")
    group = sheet.text("group")
    sheet.skip(mask(group == "-1" if kind is SWF else group.is_null()), "no group")
    totals = mask(group.str.contains(_TOTAL))
    if totals.sum() == 1 and totals[np.flatnonzero(sheet.live)[-1:]].any():
        sheet.skip(totals, "total")


def _durations(sheet: Sheet, kind: Format, usual_mark: str | None, endings: NDArray[np.int8]) -> tuple[Floats, str]:
    stopped = endings == Ending.STOPPED
    if "duration" in sheet:
        if kind is SWF:
            sheet.skip(mask(sheet.text("duration") == "-1") & stopped, "never started")
            sheet.skip(mask(sheet.text("duration") == "-1"), "no duration")
        sheet.skip(mask(sheet.values("duration").is_null()), "no duration")
        unit = sheet.unit("duration")
        short_unit = "s" if kind is SACCT else sheet.options.duration_unit
        seconds = parse_durations(sheet, "duration", sheet.text("duration"), unit, usual_mark, short_unit)
        _check_range(sheet, "duration", seconds, "a length of time such as 90, 1.5h or 1-02:03:04")
        timing = f"{sheet.titles['duration']!r} (bare numbers in {unit or 's'})"
    else:
        seconds, how = parse_spans(sheet, {role: sheet.unit(role) for role in ENDS}, usual_mark)
        _check_range(sheet, "end", seconds, "a time")
        timing = f"{sheet.titles['start']!r} to {sheet.titles['end']!r} ({how})"
    duration = seconds.to_numpy()
    sheet.skip((duration == 0) & (stopped | (endings == Ending.TIMED_OUT)), "never started")
    return duration, timing


def _check_range(sheet: Sheet, role: str, values: pl.Series, expected: str, among: Mask | bool = True) -> None:
    sheet.refuse(mask(values.is_null()) & among, role, f"is not {expected}", "mend it")
    sheet.refuse(mask(~values.is_between(0, LARGEST)) & among, role, f"is not from 0 to {LARGEST:g}", "mend it")


def _rewards(sheet: Sheet, usual_mark: str | None, endings: NDArray[np.int8]) -> Floats:
    for role in ("status", "success", "exit_code"):
        if role in sheet:
            sheet.refuse(endings == Ending.UNSTATED, role, "does not say how the task ended", "fill it in")
    earns = np.isin(endings, [Ending.UNSTATED, Ending.COMPLETED, Ending.ASSUMED])
    if "reward" not in sheet:
        return earns.astype(np.float64)
    text = without_currency(sheet, "reward")
    reward = parse_numbers(sheet, "reward", text, usual_mark)
    reward = reward.set(text.is_null() & pl.Series(endings == Ending.COMPLETED), 1.0)
    _check_range(sheet, "reward", reward, "a number", earns)
    if unstated := int((mask(text.is_null()) & earns & sheet.live).sum()):
        sheet.account.warnings.append(f"{unstated:,} completed tasks have no reward and are worth 1.")
    return np.where(earns, reward.to_numpy(), 0.0)


def _reached_limit(
    sheet: Sheet, kind: Format, usual_mark: str | None, duration: Floats, reward: Floats, endings: NDArray[np.int8]
) -> Mask:
    """Tasks that ran to their limit, unless the log says that they succeeded all the same."""
    if "limit" not in sheet:
        return np.zeros_like(sheet.live)
    text = sheet.values("limit")
    unit = sheet.unit("limit")
    if kind is not SWF and unit is None and is_truth(text):  # a "timeout" column that says whether, not when
        if (text == "1").sum() == text.count() > 0:
            raise InvalidInput(
                f"{sheet.cite(sheet.live, 'limit')} may be a limit or mean true; give --limit-unit or --cut-off-column"
            )
        return read_truth(sheet, "limit")
    text = text.set(text.str.contains(_NO_LIMIT).fill_null(False), None)
    bare = mask(text.str.contains("^[0-9.,]+$"))
    if unit is None and bare.any() and "duration" in sheet and sheet.unit("duration") not in (None, "s"):
        raise InvalidInput(f"{sheet.cite(bare, 'limit')} has no unit, though durations have one; give --limit-unit")
    seconds = parse_durations(sheet, "limit", text, unit, usual_mark, sheet.options.limit_unit)
    unread = mask(text.is_not_null() & ~(seconds > 0).fill_null(False))
    sheet.refuse(unread, "limit", "is not a length of time", "give --limit-column none if it is no time limit")
    limit = seconds.to_numpy()
    if kind is SWF:
        limit = limit - np.minimum(_EARLY_SECONDS, _EARLY_SHARE * limit)
    succeeded = np.isin(endings, [Ending.COMPLETED, Ending.ASSUMED]) | ((reward > 0) & ("reward" in sheet))
    return np.asarray((duration >= limit) & ~succeeded)
