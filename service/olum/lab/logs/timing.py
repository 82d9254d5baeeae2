"""Each task's duration: from its column, from its start and end, or from both."""

import numpy as np
import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.choice import holds_moments
from olum.lab.logs.durations import parse_durations
from olum.lab.logs.numbers import parse_numbers
from olum.lab.logs.options import NO_COLUMN
from olum.lab.logs.sheet import Mask, Sheet, mask, only
from olum.lab.logs.spans import ENDS, parse_spans
from olum.lab.logs.titles import UNITS
from olum.model.arrays import Floats
from olum.model.validation import LARGEST

_COMPARED = 200  # rows, to see whether two columns agree
# Columns agree to within the larger of these seconds and this share, since times are often rounded to the minute.
_CLOSE_SECONDS, _CLOSE_SHARE = 1.0, 0.1
# A task without an end is past belief at so many times the longest that has one, if it is longer than usual time-outs.
_RUNAWAY_FACTOR, _RUNAWAY_SECONDS = 5, 6 * 3600


def read_durations(sheet: Sheet, unsuccessful: Mask) -> tuple[Floats, str, Mask]:
    """Seconds, a few words on where they came from, and the rows whose duration is made up for by their ends."""
    none = np.zeros_like(sheet.live)
    has_ends = all(role in sheet for role in ENDS)
    if has_ends and ("duration" not in sheet or (not sheet.is_named("duration") and any(map(sheet.is_named, ENDS)))):
        sheet.drop("duration")
        seconds, how = parse_spans(sheet, sheet.options.duration_unit)
        check_range(sheet, "end", seconds, "a time")
        if "page_worker" in sheet.kind.columns:
            seconds = _share_pages(sheet, seconds)
        return seconds.to_numpy(), f"{_span_title(sheet)} ({how})", none
    if "duration" not in sheet:
        sheet.skip(sheet.live, "no duration")
        return np.zeros(len(sheet.live)), "", none
    given = mask(sheet.values("duration").is_not_null())
    if has_ends and sheet.kind.loose and sheet.unit("duration") is None:
        _take_unit_from_ends(sheet)
    unit = sheet.unit("duration")
    seconds = parse_durations(sheet, "duration", sheet.values("duration"), unit)
    if (
        has_ends
        and sheet.kind.loose
        and (blank := unsuccessful & mask((seconds == 0) | (sheet.cells("duration") == "-1"))).any()
    ):
        # Some logs time only their successes, and write these for the rest.
        given = given & ~(blank & _has_both_ends(sheet))
        seconds = only(given, seconds)
    check_range(sheet, "duration", seconds, "a length of time such as 90, 1.5h or 1-02:03:04", given)
    duration, source = seconds.to_numpy(writable=True), f"{sheet.title('duration')!r} (bare numbers in {unit or 's'})"
    if sheet.kind.loose:
        _skip_clocks_left_running(sheet, duration)
        _compare(sheet, duration, has_ends)
    if has_ends and (filled := _fill_from_ends(sheet, duration, sheet.live & ~given)):
        source += f" and, for {filled:,} tasks without one, from {_span_title(sheet)}"
    sheet.skip(np.isnan(duration), "no duration")
    return duration, source, sheet.live & ~given


def check_range(sheet: Sheet, role: str, values: pl.Series, expected: str, among: Mask | bool = True) -> None:
    sheet.refuse(mask(values.is_null()) & among, role, f"is not {expected}", "mend it")
    sheet.refuse(mask(~values.is_between(0, LARGEST)) & among, role, f"is not from 0 to {LARGEST:g}", "mend it")


def _take_unit_from_ends(sheet: Sheet) -> None:
    """Bare numbers are not seconds if another unit makes them the time from start to end."""
    rows = np.flatnonzero(_has_both_ends(sheet) & mask(sheet.cells("duration").str.contains(r"^[^-:\p{L}]*[1-9]")))
    rows = rows[:: 1 + len(rows) // _COMPARED]
    if len(rows) < 2:
        return
    try:
        trial = sheet.trial(rows)
        numbers = parse_numbers(trial, "duration", trial.values("duration")).to_numpy()
        spans = parse_spans(trial, None)[0].to_numpy()
    except InvalidInput:
        return
    for unit in ("ms", "us", "ns", "m", "h"):
        seconds = numbers * UNITS[unit]
        close = np.isclose(seconds, spans, rtol=_CLOSE_SHARE, atol=max(_CLOSE_SECONDS, min(UNITS[unit], 60)))
        if close.mean() >= 1 - _CLOSE_SHARE and np.isclose(seconds.sum(), spans.sum(), rtol=_CLOSE_SHARE, atol=0):
            sheet.duration_unit = unit
            sheet.account.warnings.append(
                f"{sheet.title('duration')!r} names no unit, and was read in {unit} since it then agrees with "
                f"{_span_title(sheet)}. --duration-unit overrules that."
            )


def _skip_clocks_left_running(sheet: Sheet, duration: Floats) -> None:
    """Some exports count the duration of a task that never ended up to the moment at which they were made."""
    if "end" not in sheet or not (duration > _RUNAWAY_SECONDS).any() or not holds_moments(sheet.cells("end")):
        return
    ended = mask(sheet.values("end").is_not_null()) & ~np.isnan(duration)
    if not ended.any():
        return
    longest = duration[ended].max()
    far_longer, very_long = duration > _RUNAWAY_FACTOR * longest, duration > max(longest, _RUNAWAY_SECONDS)
    doubtful = sheet.live & ~ended & very_long
    fates = {
        f"They were left out; --end-column {NO_COLUMN} keeps them.": doubtful & far_longer,
        "They were kept.": doubtful & ~far_longer,
    }
    for fate, rows in fates.items():
        if rows.any():
            sheet.account.warnings.append(
                f"{rows.sum():,} tasks have no end in {sheet.title('end')!r} and are longer than any that has, as in "
                f"{sheet.cite(rows, 'duration')}, so their clocks may have run on. {fate}"
            )
    sheet.skip(doubtful & far_longer, "no end")


def _share_pages(sheet: Sheet, seconds: pl.Series) -> pl.Series:
    """A worker judges a page of rows at once, and each row has the times of the whole page."""
    worker = next((role for role in ("page_worker", "group") if role in sheet), None)
    if worker is None:
        return seconds
    pages = pl.DataFrame({role: sheet.cells(role) for role in (worker, *ENDS)})
    rows = pages.select(pl.len().over(pages.columns)).to_series()
    if shared := int((mask(rows > 1) & sheet.live).sum()):
        sheet.account.warnings.append(f"{shared:,} tasks were on a page with others, and get equal parts of its time.")
    return seconds / rows


def _span_title(sheet: Sheet) -> str:
    return f"{sheet.title('start')!r} to {sheet.title('end')!r}"


def _has_both_ends(sheet: Sheet) -> Mask:
    return mask(sheet.values("start").is_not_null() & sheet.values("end").is_not_null())


def _fill_from_ends(sheet: Sheet, duration: Floats, wanted: Mask) -> int:
    if wanted.any():
        wanted = wanted & _has_both_ends(sheet)
    if not wanted.any():
        return 0
    trial = sheet.trial()
    trial.live = wanted
    try:
        seconds, _ = parse_spans(trial, None)
        check_range(trial, "end", seconds, "a time")
    except InvalidInput as error:
        sheet.account.warnings.append(f"{_span_title(sheet)} was not used for the tasks without a duration: {error}.")
        return 0
    duration[wanted] = seconds.to_numpy()[wanted]
    sheet.account.warnings += trial.account.warnings
    return int(wanted.sum())


def _compare(sheet: Sheet, duration: Floats, has_ends: bool) -> None:
    """Warn of another column that tells other durations."""
    chosen = sheet.title("duration")
    rivals: list[pl.Series | None] = [column for column in sheet.candidates["duration"] if column.name != chosen]
    rivals += [None] * has_ends
    rows = np.flatnonzero(sheet.live & ~np.isnan(duration)) if rivals else np.array([], np.intp)
    rows = rows[:: 1 + len(rows) // _COMPARED]
    for rival in rivals if len(rows) else []:
        trial = sheet.trial(rows)
        try:
            if rival is None:
                title, fix = _span_title(sheet), "--duration-column none"
                other = parse_spans(trial, None)[0].to_numpy()
            else:
                title, fix = repr(rival.name), f"--duration-column {rival.name!r}"
                trial.use("duration", rival.gather(rows))
                other = parse_durations(
                    trial, "duration", trial.values("duration"), trial.header_unit("duration")
                ).to_numpy()
        except InvalidInput:
            continue  # it holds something else, and so does not compete
        slack = 60 if rival is None and not (other[~np.isnan(other)] % 60).any() else _CLOSE_SECONDS
        differ = np.abs(other - duration[rows]) > np.maximum(slack, _CLOSE_SHARE * duration[rows])
        if 4 * differ.sum() > (~np.isnan(other)).sum():
            at = int(differ.argmax())
            sheet.account.warnings.append(
                f"Durations come from {chosen!r}, but {title} disagrees: in {trial.where(differ)} it gives "
                f"{other[at]:g} s and not {duration[rows[at]]:g} s. To go by that, give {fix}."
            )
