"""From the cells of a log to its tasks."""

import shlex
from math import isclose

import numpy as np
import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.advice import listed
from olum.lab.logs.choice import DETAILS, choose_columns
from olum.lab.logs.columns import ROW_LABEL, is_plain_sacct
from olum.lab.logs.details import is_of_a_queue, read_details
from olum.lab.logs.durations import parse_durations
from olum.lab.logs.formats import EXPORT, SACCT, SWF
from olum.lab.logs.labels import encode, read_names
from olum.lab.logs.layout import Layout
from olum.lab.logs.numbers import parse_numbers, without_currency
from olum.lab.logs.outcomes import (
    FAILURES,
    LEFT_OUT,
    SUCCESSES,
    VERDICTS,
    Endings,
    have_run,
    is_truth,
    read_endings,
    read_truth,
    warn_if_skipped_rows_lean,
)
from olum.lab.logs.sheet import Account, Mask, Sheet, mask
from olum.lab.logs.statuses import Ending
from olum.lab.logs.steps import mend_cut_values, skip_steps
from olum.lab.logs.timing import check_range, read_durations
from olum.lab.tasklog import TaskLog
from olum.model.arrays import Floats

ONE_GROUP = "all"
_EXPORT_AGAIN = "export the log again, with tasks that have run and ended"
_NO_LIMIT = r"(?i)^(unlimited|infinite|infinity|inf|partition_limit|-1|0|00:00:00)$"
_NO_TIME = r"^(0[^1-9]*|PT0S|-1(\.0+)?)$"
_TOTAL = r"(?i)^((grand )?totals?|sum|summe|gesamt|average):?$"
# Batch systems stop a job a little before its time is up: by at most these seconds, and this share of the limit.
_EARLY_SECONDS, _EARLY_SHARE = 120, 0.05


def read_tasks(sheet: Sheet, layout: Layout, source: str) -> TaskLog:
    header = layout.header
    if sheet.kind is SACCT:
        skip_steps(sheet)
    choose_columns(sheet, header)
    if sheet.kind is SACCT:
        mend_cut_values(sheet)
    listed_tasks = sheet.live
    _skip_rows_of_no_group(sheet)
    endings = read_endings(sheet)
    _settle_cancelled(sheet, endings)
    duration, timing, never_started, from_ends = _durations(sheet, endings)
    reward = _rewards(sheet, endings)
    cut_off = (endings == Ending.TIMED_OUT) | _reached_limit(sheet, duration, reward, endings)
    names = pl.repeat(ONE_GROUP, len(endings), eager=True)
    if "group" in sheet:
        names = read_names(sheet, "group", sheet.text("group"))
    details = read_details(sheet) if sheet.live.any() else {}
    live, account = sheet.live, sheet.account
    if not live.any():
        raise no_tasks(account, _way_to_tasks(sheet, endings))
    warn_if_skipped_rows_lean(sheet, endings, listed_tasks & ~live & ~never_started)
    _warn_of_assumptions(sheet, header, endings)
    if layout.is_a_guess:
        account.warnings.append(f"Durations come from {timing}, for want of a column with a usual name.")
    is_judged = any(role in sheet for role in (*VERDICTS, "failure"))
    groups = encode(names.filter(live))
    details = {role: values.filter(live) for role, values in details.items()}
    labels = {role: encode(values) for role, values in details.items() if values.dtype == pl.String}
    figures = {role: values.to_numpy(writable=True) for role, values in details.items() if role not in labels}
    return TaskLog(
        groups.names,
        groups.codes,
        duration[live],
        np.where(cut_off, 0.0, reward)[live],
        cut_off[live],
        f"{source}; {_sources(sheet, timing, list(details))}",
        dict(account.skipped),
        account.warnings,
        failed=(np.isin(endings, FAILURES) & ~cut_off)[live] if is_judged else None,
        size=figures.get("size"),
        kind=labels.get("kind"),
        parent=labels.get("parent"),
        submit=figures.get("submit"),
        wait=figures.get("wait"),
        recovered=_recovered(sheet, layout, endings, from_ends)[live],
        origin=account.origin,
        left_out=account.left_out,
    )


def _settle_cancelled(sheet: Sheet, endings: Endings) -> None:
    """In a queue, others waited for what a cancelled task held."""
    if (cancelled := endings == Ending.CALLED_OFF).any():
        held = is_of_a_queue(sheet, have_run(sheet) & ~np.isin(endings, list(LEFT_OUT)))
        endings[cancelled] = Ending.STOPPED if held else Ending.CANCELLED


def _recovered(sheet: Sheet, layout: Layout, endings: Endings, from_ends: Mask) -> Mask:
    """See `TaskLog.recovered`."""
    if from_ends.any():  # a failure with a duration of 0 was always a task
        zero = mask(sheet.values("duration").str.contains(r"^0[^1-9]*$"))
        from_ends = from_ends & ~(zero & (endings == Ending.FAILED))
    if sheet.kind is SWF or sheet.options.format == "sacct" or is_plain_sacct(layout.header, layout.separator):
        return from_ends
    return np.asarray(from_ends | (endings == Ending.STOPPED))


def no_tasks(account: Account, fix: str = _EXPORT_AGAIN) -> InvalidInput:
    causes = f"; rows left out: {account.causes()}" if account.skipped else ""
    return InvalidInput(f"it holds no tasks{causes}; {fix}")


def _way_to_tasks(sheet: Sheet, endings: Endings) -> str:
    skipped = sheet.account.skipped
    if skipped["no group"] and "group" in sheet:
        return f"{sheet.title('group')!r} names no group for a task, so give --group-column with another column or none"
    sheet.live = np.isin(endings, list(LEFT_OUT))
    timed = have_run(sheet)
    if "status" in sheet and timed.any() and (word := sheet.cells("status")[int(timed.argmax())]):
        example = shlex.quote(f"{word[:40]}=failed")
        return f"if {word[:40]!r} marks a task that ended, say how, as in --status {example}"
    if skipped["no duration"] and "duration" not in sheet:
        return "its column of durations is empty, so give --duration-column with another, or export the log again"
    return _EXPORT_AGAIN


def _sources(sheet: Sheet, timing: str, details: list[str]) -> str:
    roles = ["group", "duration", "reward", *VERDICTS, "failure", "cut_off", "limit"]
    sources = {role: repr(sheet.title(role)) for role in roles if role in sheet} | {"duration": timing}
    derived = {"submit": "the start less the wait", "wait": "submit to start"}
    sources |= {
        role: repr(sheet.title(role)) if role in sheet else derived[role] for role in DETAILS if role in details
    }
    parts = [f"{role.replace('_', ' ')} from {title}" for role, title in sources.items()]
    return ", ".join(parts) + ("" if "reward" in sheet else "; a success is worth 1")


def _warn_of_assumptions(sheet: Sheet, header: list[str], endings: Endings) -> None:
    warnings = sheet.account.warnings
    used = {column.name for role, columns in sheet.candidates.items() if role != ROW_LABEL for column in columns}
    unused = [title for title in header if title and title not in used]
    if sheet.kind.caveat:
        warnings.append(sheet.kind.caveat)
    if "group" not in sheet and not sheet.is_named("group"):
        advice = f" If one of {listed(unused)} does, give --group-column." if unused and sheet.kind.loose else ""
        warnings.append(f"No column names a group, so all tasks are in one, called {ONE_GROUP!r}.{advice}")
    if unused and not any(role in sheet for role in (*VERDICTS, "failure", "reward", "cut_off", "limit")):
        warnings.append(
            f"Every task counts as a success. If one of {listed(unused)} says otherwise, "
            "give --status-column or --reward-column."
        )
    if assumed := int(((endings == Ending.ASSUMED) & sheet.live).sum()):
        warnings.append(f"{assumed:,} tasks have no verdict and count as completed.")


def _skip_rows_of_no_group(sheet: Sheet) -> None:
    if "group" in sheet:
        sheet.skip(mask(sheet.text("group").is_null()), "no group")
    elif ROW_LABEL not in sheet:
        return
    totals = mask(sheet.text("group" if "group" in sheet else ROW_LABEL).str.contains(_TOTAL))
    if sheet.kind is not EXPORT and totals.sum() == 1 and totals[np.flatnonzero(sheet.live)[-1:]].any():
        sheet.skip(totals, "total")
    elif (
        sheet.kind.loose and sheet.live.sum() > 3 and all(_ends_in_a_sum(sheet, role) for role in ("group", "duration"))
    ):
        sheet.skip(np.arange(len(totals)) == np.flatnonzero(sheet.live)[-1], "total")


def _ends_in_a_sum(sheet: Sheet, role: str) -> bool:
    """Where groups are numbers, a spreadsheet adds them up too."""
    if role not in sheet:
        return False
    numbers = sheet.cells(role).filter(sheet.live).cast(pl.Float64, strict=False)
    return not numbers.has_nulls() and numbers[-1] > numbers[0] > 0 and isclose(2 * numbers[-1], numbers.sum())


def _durations(sheet: Sheet, endings: Endings) -> tuple[Floats, str, Mask, Mask]:
    """Also which rows are of jobs that ended before they began, and which have only their ends to go by."""
    for ending, cause in LEFT_OUT.items():
        sheet.skip(endings == ending, cause)
    stopped = endings == Ending.STOPPED
    never_started = _never_started(sheet, endings)
    sheet.skip(never_started, "never started")
    duration, timing, from_ends = read_durations(sheet, np.isin(endings, [Ending.FAILED, Ending.TIMED_OUT]))
    at_once = (duration == 0) & (stopped | (endings == Ending.TIMED_OUT))
    sheet.skip(at_once, "never started")
    return duration, timing, never_started | at_once, from_ends


def _never_started(sheet: Sheet, endings: Endings) -> Mask:
    """Tasks that did not succeed, and have neither a start nor any time to show."""
    rows = ~np.isin(endings, [*SUCCESSES, Ending.UNSTATED] if sheet.kind.loose else SUCCESSES) & sheet.live
    if "start" not in sheet:
        rows &= endings == Ending.STOPPED
    elif rows.any():
        rows &= mask(sheet.values("start").is_null())
    if "duration" in sheet and rows.any():
        time = sheet.values("duration")
        rows &= mask(time.is_null() | (time.str.contains(_NO_TIME) & ("start" in sheet and sheet.kind.loose)))
    return rows


def _rewards(sheet: Sheet, endings: Endings) -> Floats:
    for role in VERDICTS:
        if role in sheet:
            sheet.refuse(endings == Ending.UNSTATED, role, "does not say how the task ended", "fill it in")
    earns = np.isin(endings, [Ending.UNSTATED, Ending.COMPLETED, Ending.ASSUMED])
    if "reward" not in sheet:
        return earns.astype(np.float64)
    text = without_currency(sheet, "reward")
    reward = parse_numbers(sheet, "reward", text)
    reward = reward.set(text.is_null() & pl.Series(endings == Ending.COMPLETED), 1.0)
    check_range(sheet, "reward", reward, "a number", earns)
    if unstated := int((mask(text.is_null()) & earns & sheet.live).sum()):
        sheet.account.warnings.append(f"{unstated:,} completed tasks have no reward and are worth 1.")
    return np.where(earns, reward.to_numpy(), 0.0)


def _reached_limit(sheet: Sheet, duration: Floats, reward: Floats, endings: Endings) -> Mask:
    """Tasks that ran to their limit, unless the log says that they succeeded all the same."""
    if "limit" not in sheet:
        return np.zeros_like(sheet.live)
    text = sheet.values("limit")
    unit = sheet.unit("limit")
    if sheet.kind is not SWF and unit is None and is_truth(text):  # a "timeout" column that says whether, not when
        if (text == "1").sum() == text.count() > 0:
            raise InvalidInput(
                f"{sheet.cite(sheet.live, 'limit')} may be a limit or mean true; give --limit-unit or --cut-off-column"
            )
        return read_truth(sheet, "limit")
    text = text.set(text.str.contains(_NO_LIMIT).fill_null(False), None)
    bare = mask(text.str.contains("^[0-9.,]+$"))
    if unit is None and bare.any() and "duration" in sheet and sheet.unit("duration") not in (None, "s"):
        raise InvalidInput(f"{sheet.cite(bare, 'limit')} has no unit, though durations have one; give --limit-unit")
    seconds = parse_durations(sheet, "limit", text, unit)
    unread = mask(text.is_not_null() & ~(seconds > 0).fill_null(False))
    sheet.refuse(unread, "limit", "is not a length of time", "give --limit-column none if it is no time limit")
    limit = seconds.to_numpy()
    if sheet.kind is SWF:
        limit = limit - np.minimum(_EARLY_SECONDS, _EARLY_SHARE * limit)
    succeeded = np.isin(endings, SUCCESSES) | ((reward > 0) & ("reward" in sheet))
    return np.asarray((duration >= limit) & ~succeeded)
