"""How each task ended, from a status word, a yes or no, or an exit code."""

import re
from enum import IntEnum

import numpy as np
import polars as pl
from numpy.typing import NDArray

from olum.lab.logs.formats import Format
from olum.lab.logs.options import column_flag
from olum.lab.logs.sheet import Mask, Sheet, mask
from olum.lab.logs.titles import key


class Ending(IntEnum):
    UNSTATED = 0
    COMPLETED = 1
    ASSUMED = 2  # not judged, and taken as completed
    FAILED = 3
    STOPPED = 4  # a batch job cancelled: a failure if it had begun
    TIMED_OUT = 5
    CANCELLED = 6
    WAITING = 7
    RUNNING = 8
    PARTIAL = 9
    SKIP = 10


LEFT_OUT = {
    Ending.WAITING: "never started",
    Ending.RUNNING: "not finished",
    Ending.CANCELLED: "cancelled",
    Ending.PARTIAL: "part of another job",
    Ending.SKIP: "status to skip",
}
_WORDS = {
    Ending.COMPLETED: "completed complete success succeeded successful ok done finished passed pass approved true yes",
    Ending.FAILED: "failed failure fail error errored crashed rejected false no outofmemory oom nodefail bootfail",
    Ending.TIMED_OUT: "timedout timeout deadline deadlineexceeded timelimit cutoff censored preempted requeued",
    Ending.CANCELLED: "cancelled canceled aborted",
    Ending.WAITING: "pending queued waiting scheduled skipped notstarted revoked requeuehold",
    Ending.RUNNING: "running started inprogress suspended completing configuring resizing",
}
_MEANINGS = {word: ending for ending, words in _WORDS.items() for word in words.split()}
_TRUTH = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "ja", "oui"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"], False),
}


def read_endings(sheet: Sheet, kind: Format) -> NDArray[np.int8]:
    endings = np.zeros(len(sheet.live), np.int8)
    if "status" in sheet:
        endings = _from_status(sheet, kind)
    elif "success" in sheet:
        endings[:] = np.where(read_truth(sheet, "success"), Ending.COMPLETED, Ending.FAILED)
        endings[mask(sheet.values("success").is_null())] = Ending.UNSTATED
    elif "exit_code" in sheet:
        codes = sheet.values("exit_code")
        sheet.refuse(
            mask(~codes.str.contains(r"^-?\d+([:.]\d+)?$")), "exit_code", "is no exit code", _other("exit_code")
        )
        endings[mask(codes.is_not_null())] = Ending.FAILED
        endings[mask(codes.str.contains("^0([:.]0)?$"))] = Ending.COMPLETED
    if "cut_off" in sheet:
        endings[read_truth(sheet, "cut_off")] = Ending.TIMED_OUT
    return endings


def is_truth(text: pl.Series) -> bool:
    return text.drop_nulls().unique().str.to_lowercase().is_in(list(_TRUTH)).all()


def read_truth(sheet: Sheet, role: str) -> Mask:
    text = sheet.values(role)
    truth = text.str.to_lowercase().replace_strict(_TRUTH, default=None, return_dtype=pl.Boolean)
    sheet.refuse(mask(truth.is_null() & text.is_not_null()), role, "is neither true nor false", _other(role))
    return mask(truth)


def _other(role: str) -> str:
    return f"give {column_flag(role)} with another column or none"


def _word(status: str) -> str:
    return status if re.fullmatch(r"-?\d+", status) else key(re.sub(r"(?i) by \d+$", "", status))


def _from_status(sheet: Sheet, kind: Format) -> NDArray[np.int8]:
    given = {
        _word(word): Ending[outcome.upper()] for word, outcome in {**kind.statuses, **sheet.options.statuses}.items()
    }
    meanings = _MEANINGS | given
    if "submit" in sheet or "size" in sheet:  # others waited for what a cancelled task held
        meanings = {word: Ending.STOPPED if end is Ending.CANCELLED else end for word, end in meanings.items()}
    text = sheet.text("status")
    known = {status: int(meanings[_word(status)]) for status in text.drop_nulls().unique() if _word(status) in meanings}
    endings = text.replace_strict(known, default=None, return_dtype=pl.Int8)
    sheet.refuse(
        mask(endings.is_null() & sheet.values("status").is_not_null()),
        "status",
        "is no known status",
        "say what it means with --status WORD=completed, failed, timed_out or skip",
    )
    return endings.cast(pl.Int8).fill_null(Ending.UNSTATED).to_numpy(writable=True)
