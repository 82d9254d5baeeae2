"""What status words mean."""

import re
from enum import IntEnum

from olum.lab.logs.sheet import Sheet
from olum.lab.logs.titles import key


class Ending(IntEnum):
    UNKNOWN_WORD = -1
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
    CALLED_OFF = 11  # STOPPED in the log of a queue, and CANCELLED in any other


_WORDS = {
    Ending.COMPLETED: "completed complete success succeeded successful ok done finished passed pass approved true yes "
    "solved resolved closed fixed delivered processed ended",
    Ending.ASSUMED: "awaitingreview neutral partiallysucceeded succeededwithissues",
    Ending.FAILED: "failed failure fail error errored crashed rejected false no outofmemory oom nodefail bootfail "
    "startupfailure infrastructurefail unstable broken faulted exception dead discarded killed oomkilled lost exit "
    "screenedout",
    Ending.TIMED_OUT: "timedout timeout deadline deadlineexceeded timelimit cutoff censored preempted requeued "
    "timelimitexceeded evicted",
    Ending.CALLED_OFF: "cancelled canceled",
    Ending.CANCELLED: "aborted stopped abandoned returned withdrawn deleted removed duplicate spam "
    "wontfix wontdo stale cannotreproduce worksforme notabug notaproblem",
    Ending.WAITING: "pending queued waiting scheduled skipped notstarted revoked requeuehold new todo backlog created "
    "requested received enqueued deferred delayed blocked manual notbuilt notrun actionrequired upstreamfailed "
    "waitingforresource preparing runnable pend enqueue deduplicated ratelimited",
    Ending.RUNNING: "running started inprogress suspended completing configuring resizing open reopened assigned "
    "active processing executing building starting hold onhold paused escalated inreview unresolved retry retrying "
    "upforretry upforreschedule cancelling canceling waitingoncustomer waitingforcustomer pendingcustomer "
    "waitingforsupport waitingonthirdparty run start begin begun dequeued workinprogress",
}
_MEANINGS = {word: ending for ending, words in _WORDS.items() for word in words.split()}
_PREFIX = re.compile(r"(?i)^((task|job|run|build|workflow|execution|state|status)[ ._:-])+")
_WITH_A_REASON = re.compile(r"(?i)(failed|failure|error) ?[(:]")


def meanings(sheet: Sheet, statuses: list[str], in_phrases: bool = False) -> dict[str, Ending]:
    """With `in_phrases`, also of TASK_FAILED and "Failed (exit code 2)"."""
    given = {**sheet.kind.statuses, **sheet.options.statuses}
    known = _MEANINGS | {_word(word): Ending[outcome.upper()] for word, outcome in given.items()}
    return {status: (_in_phrase if in_phrases else _meaning)(status, known) for status in statuses}


def _in_phrase(status: str, known: dict[str, Ending]) -> Ending:
    if (ending := _meaning(status, known)) is not Ending.UNKNOWN_WORD:
        return ending
    if _WITH_A_REASON.match(status):
        return Ending.TIMED_OUT if re.search("timed?out|deadlineexceeded", key(status)) else Ending.FAILED
    return _meaning(_PREFIX.sub("", status), known)


def _meaning(status: str, known: dict[str, Ending]) -> Ending:
    word = _word(status)
    if word in known:
        return known[word]
    if re.fullmatch(r"[A-Z_]+(,[A-Z_]+)+", status):  # in Slurm's JSON, flags follow the state
        return _meaning(status.partition(",")[0], known)
    if word.startswith(("awaiting", "waitingfor", "waitingon")):
        return Ending.RUNNING
    if status.endswith("+") and word:  # sacct cut it short
        fits = {ending for whole, ending in known.items() if whole.startswith(word)}
        return fits.pop() if len(fits) == 1 else Ending.UNKNOWN_WORD
    return Ending.UNKNOWN_WORD


def _word(status: str) -> str:
    return status if re.fullmatch(r"-?\d+", status) else key(re.sub(r"(?i) (by \d+|(by? ?\d*)?\+)$", "", status))
