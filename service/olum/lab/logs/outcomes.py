"""How each task ended, from a status word, a yes or no, or an exit code: whichever tells outcomes apart."""

import shlex
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from olum.lab.logs.columns import mark_role
from olum.lab.logs.options import NO_COLUMN, column_flag
from olum.lab.logs.sheet import Mask, Sheet, mask, stated
from olum.lab.logs.statuses import Ending, meanings
from olum.lab.logs.titles import key

Endings = NDArray[np.int8]
VERDICTS = ("status", "success", "exit_code")
LEFT_OUT = {
    Ending.WAITING: "never started",
    Ending.RUNNING: "not finished",
    Ending.CANCELLED: "cancelled",
    Ending.PARTIAL: "part of another job",
    Ending.SKIP: "status to skip",
}
SUCCESSES = [Ending.COMPLETED, Ending.ASSUMED]
FAILURES = [Ending.FAILED, Ending.STOPPED]
_TRUTH = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "ja", "oui"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"], False),
}
_ENDED = ("completed", "complete", "finished", "done", "ended", "closed", "resolved", "solved")
_NO_ERROR = r"(?i)^(no[ _-]?err|success)|^(ok|no|false|<?nil>?|[-\d.]+e[-+]?\d+)$"
_MOST_WORDS = 40  # a column with more is no status
_LEANING = 0.25  # by how much an outcome's share of the skipped rows may exceed its share of the tasks


@dataclass(frozen=True)
class _Verdict:
    role: str
    column: pl.Series
    endings: Endings
    found: set[Ending]  # among the remaining rows
    is_legible: bool  # most of its cells are
    may_be_an_answer: bool = False  # the verdict that a task gave, and not the one that it got

    @property
    def has_failures(self) -> bool:
        return bool(self.found & {Ending.FAILED, Ending.TIMED_OUT})


def read_endings(sheet: Sheet) -> Endings:
    """Also of the rows that are left out. The sheet keeps only the verdict that was used."""
    roles = [role for role in VERDICTS if role in sheet and sheet.is_named(role)][:1]
    columns = [(role, column) for role in roles or VERDICTS for column in sheet.candidates.get(role, [])]
    columns = [(role, column) for role, column in columns if sheet.filled(column)]
    verdicts = [_judge(sheet, *each) for each in columns[: None if sheet.kind.loose else 1]]
    others = [] if roles else _other_statuses(sheet, are_alone=not verdicts) or _rarer_status(sheet)
    sheet.drop(*VERDICTS)
    endings = _choose(sheet, verdicts + others) if verdicts or others else np.zeros(len(sheet.live), np.int8)
    if "rejection" in sheet:  # a requester writes the reason here, and the status follows only after an upload
        reason = sheet.values("rejection")
        endings[(endings == Ending.ASSUMED) & mask(reason.is_not_null()) & ~_truths(reason)[1]] = Ending.FAILED
    errors = sheet.candidates.pop("failure", [])
    sheet.drop("failure")
    if not any(map(sheet.is_named, VERDICTS)):
        _apply_marks(sheet, endings)
        _fail_by_errors(sheet, endings, errors)
    if "cut_off" in sheet:
        endings[read_truth(sheet, "cut_off")] = Ending.TIMED_OUT
    return endings


def _apply_marks(sheet: Sheet, endings: Endings) -> None:
    for name, (pattern, outcome) in sheet.kind.marks.items():
        if mark_role(name) in sheet and sheet.filled(stated(cells := sheet.cells(mark_role(name)))):
            ending = Ending[outcome.upper()]
            marked = mask(cells.fill_null("").str.contains(f"(?i){pattern}"))
            overruled = [*SUCCESSES, Ending.UNSTATED, *([Ending.FAILED] if ending is Ending.TIMED_OUT else [])]
            endings[marked & (np.isin(endings, overruled) | (ending in LEFT_OUT))] = ending


def _fail_by_errors(sheet: Sheet, endings: Endings, columns: list[pl.Series]) -> None:
    """Where nothing else tells failures from successes, a task that names an error failed."""
    passed = np.isin(endings, [*SUCCESSES, Ending.UNSTATED]) & sheet.live
    if not columns or any(role in sheet for role in ("reward", "success", "exit_code")) or Ending.FAILED in endings:
        return
    if "status" in sheet and not _only_ended(sheet.cells("status"), passed):
        return
    for column in columns:
        text = stated(column)
        named = mask(text.str.contains(r"\p{L}") & ~text.str.contains(_NO_ERROR))
        failed = passed & (_truths(text)[0] if is_truth(text) else named)
        if failed.any():
            endings[failed] = Ending.FAILED
            sheet.use("failure", column)
            flag = f"--status-column {shlex.quote(sheet.title('status')) if 'status' in sheet else NO_COLUMN}"
            sheet.account.warnings.append(
                f"{failed.sum():,} tasks count as failed by {column.name!r}, as in {sheet.where(failed)}. "
                f"With {flag} they do not."
            )
            return


def _rarer_status(sheet: Sheet) -> list[_Verdict]:
    """A name that only ends like a status must hold nothing but known words, and a failure among them."""
    for column in sheet.candidates.pop("rarer_status", []):
        verdict = _judge(sheet, "status", column)
        if verdict.has_failures and min(verdict.found) > Ending.UNSTATED and not is_truth(column):
            sheet.account.warnings.append(
                f"Outcomes come from {column.name!r}, for want of a column with a usual name; --status-column chooses."
            )
            return [verdict]
    return []


def _other_statuses(sheet: Sheet, are_alone: bool) -> list[_Verdict]:
    """Columns whose names often mean something else, if they do hold outcomes."""
    verdicts = [_judge(sheet, "status", column) for column in sheet.candidates.pop("other_status", [])]
    verdicts = [replace(each, may_be_an_answer=True) for each in verdicts if each.is_legible]
    if are_alone:
        return [each for each in verdicts if min(each.found) > Ending.UNSTATED and not is_truth(each.column)]
    return verdicts


def _judge(sheet: Sheet, role: str, column: pl.Series) -> _Verdict:
    values = column.drop_nulls().unique()
    if role == "status":
        in_phrases = "status" not in sheet or column.name == sheet.title("status")  # a rival may be a task's output
        few = len(values) <= 100 * _MOST_WORDS
        known = meanings(sheet, values.to_list(), in_phrases) if few else _common(sheet, column)
        readings = column.replace_strict(
            {word: int(end) for word, end in known.items()}, default=-1, return_dtype=pl.Int8
        )
        endings = readings.to_numpy(writable=True)
    else:
        yes, no = _truths(column) if role == "success" else _exit_codes(column)
        endings = np.select([yes, no], [Ending.COMPLETED, Ending.FAILED], Ending.UNKNOWN_WORD).astype(np.int8)
    endings[(endings == Ending.UNKNOWN_WORD) & mask(stated(column).is_null())] = Ending.UNSTATED
    counts = np.bincount(endings[sheet.live] + 1, minlength=2)
    found = {Ending(int(ending) - 1) for ending in np.flatnonzero(counts)}
    return _Verdict(role, column, endings, found, bool(counts[2:].sum() >= max(1, counts[0])))


def _common(sheet: Sheet, column: pl.Series) -> dict[str, Ending]:
    """Slurm's "CANCELLED by" has a spelling for each user, but free text is not worth going through."""
    words = column.filter(column.str.contains(r"^[\p{L}_ -]{1,30}( by \d+|\+)?$")).unique()
    return meanings(sheet, words.to_list())


def _truths(text: pl.Series) -> tuple[Mask, Mask]:
    truth = text.str.to_lowercase().replace_strict(_TRUTH, default=None, return_dtype=pl.Boolean)
    return mask(truth), mask(~truth)


def _exit_codes(text: pl.Series) -> tuple[Mask, Mask]:
    return mask(text.str.contains(r"^0([:.]0)?$")), mask(text.str.contains(r"^-?\d+([:.]\d+)?$"))


def _choose(sheet: Sheet, verdicts: list[_Verdict]) -> Endings:
    first = verdicts[0]
    if max(first.found) <= Ending.UNSTATED:  # such as a "state" of CA or NY
        first = next((each for each in verdicts if min(each.found) > Ending.UNSTATED), first)
    if first is not verdicts[0]:
        sheet.account.warnings.append(
            f"Column {verdicts[0].column.name!r} holds no known outcomes, so they come from {first.column.name!r}."
        )
    chosen, endings = first, first.endings
    passed = np.isin(endings, SUCCESSES) & sheet.live
    for rival in verdicts:
        against = passed & ~np.isin(rival.endings, [*SUCCESSES, Ending.UNSTATED])
        if rival is first or not against.any():
            continue
        if _says_how_it_ended(rival, first, passed):
            how = np.where(rival.endings == Ending.UNSTATED, Ending.ASSUMED, rival.endings)
            open_rows = passed | ((endings <= Ending.UNSTATED) & (rival.endings > Ending.UNSTATED))
            chosen, endings = rival, np.where(open_rows, how, endings).astype(np.int8)
            break
        _point_out_rival(sheet, rival, first, passed)
    for verdict in (first, chosen):
        sheet.drop(*VERDICTS)
        sheet.use(verdict.role, verdict.column)
        _refuse_unknown(
            sheet, verdict.role, (endings == Ending.UNKNOWN_WORD) & (verdict.endings == Ending.UNKNOWN_WORD)
        )
    return endings


def _says_how_it_ended(rival: _Verdict, first: _Verdict, passed: Mask) -> bool:
    """Whether `rival` is the verdict on tasks of which `first` says only that they ended."""
    if not rival.is_legible or not (rival.has_failures or rival.found & set(SUCCESSES)):
        return False
    if rival.role != "status":
        return not first.has_failures
    if is_truth(rival.column):  # a "result" of true or false is as likely to be what a task returned
        return False
    return _only_ended(first.column, passed) or not (first.has_failures or rival.may_be_an_answer)


def _only_ended(words: pl.Series, passed: Mask) -> bool:
    return all(key(word) in _ENDED for word in words.filter(passed).drop_nulls().unique())


def _point_out_rival(sheet: Sheet, rival: _Verdict, first: _Verdict, passed: Mask) -> None:
    if rival.role == "status" and Ending.UNKNOWN_WORD in rival.found and is_truth(stated(rival.column)):
        rival = _judge(sheet, "success", rival.column)  # 1 and 0 are no status words
    against = passed & ~np.isin(rival.endings, [*SUCCESSES, Ending.UNSTATED])
    # Beside a plain success, what cannot be read is just what the task returned.
    if not against.any() or not (rival.is_legible or (not first.has_failures and _only_ended(first.column, passed))):
        return
    sheet.account.warnings.append(
        f"Outcomes come from {first.column.name!r}, but {rival.column.name!r} may say otherwise of "
        f"{against.sum():,} successes, as in {sheet.where(against)}.{_how_to_go_by(sheet, rival)}"
    )


def _how_to_go_by(sheet: Sheet, rival: _Verdict) -> str:
    """Nothing, if the log would be refused with that flag."""
    if ((rival.endings == Ending.UNSTATED) & have_run(sheet)).any():
        return ""
    advice = f" To go by that, give {column_flag(rival.role)} {rival.column.name!r}"
    words = rival.column.filter((rival.endings == Ending.UNKNOWN_WORD) & sheet.live).unique(maintain_order=True)
    if words.is_empty():
        return f"{advice}."
    if rival.role != "status" or len(words) > _MOST_WORDS or not words.str.contains(r"^[\w -]{1,40}$").all():
        return ""
    return f"{advice}, and --status WORD=OUTCOME for {', '.join(map(repr, words))}."


def have_run(sheet: Sheet) -> Mask:
    """The remaining rows that have a duration or an end."""
    timed = [mask(sheet.values(role).is_not_null()) for role in ("duration", "end") if role in sheet]
    return np.asarray(np.any(timed, axis=0) & sheet.live)


def _refuse_unknown(sheet: Sheet, role: str, rows: Mask) -> None:
    if role != "status":
        sheet.refuse(
            rows, role, "is no exit code" if role == "exit_code" else "is neither true nor false", _other(role)
        )
        return
    if rows.any():
        rows = rows & have_run(sheet)  # the others are left out, whatever their words mean
    words = sheet.cells(role).filter(rows & sheet.live).unique(maintain_order=True)
    if len(words) > _MOST_WORDS:
        sheet.refuse(rows, role, f"is no known status, like {len(words) - 1:,} other values there", _other(role))
    elif len(words):
        others = f", nor is {', '.join(repr(word[:40]) for word in words[1:])}" if len(words) > 1 else ""
        example = shlex.quote(f"{words[0][:40]}=completed")
        fix = f"say whether each means completed, failed, timed_out or skip, as in --status {example}"
        sheet.refuse(rows, role, f"is no known status{others}", fix)


def is_truth(text: pl.Series) -> bool:
    return text.drop_nulls().unique().str.to_lowercase().is_in(list(_TRUTH)).all()


def read_truth(sheet: Sheet, role: str) -> Mask:
    text = sheet.values(role)
    yes, no = _truths(text)
    sheet.refuse(mask(text.is_not_null()) & ~yes & ~no, role, "is neither true nor false", _other(role))
    return yes


def _other(role: str) -> str:
    return f"give {column_flag(role)} with another column or {NO_COLUMN}"


def warn_if_skipped_rows_lean(sheet: Sheet, endings: Endings, lost: Mask) -> None:
    """`lost` are the rows of tasks that ran, but could not be used."""
    outcomes = {"succeeded": SUCCESSES, "failed": FAILURES, "were cut off": [Ending.TIMED_OUT]}
    lost = lost & np.isin(endings, [*SUCCESSES, *FAILURES, Ending.TIMED_OUT])
    if not lost.any():
        return
    for verb, kinds in outcomes.items():
        rows = np.isin(endings, kinds)
        if rows[lost].mean() > rows[sheet.live].mean() + _LEANING:
            sheet.account.warnings.append(
                f"The skipped rows lean to one outcome: {rows[lost].sum():,} of those {lost.sum():,} tasks {verb}, "
                f"against {rows[sheet.live].mean():.0%} of the tasks that were read. "
                f"So the log looks {'worse' if kinds is SUCCESSES else 'better'} than it was."
            )
