"""The accounting logs of PBS, Grid Engine and LSF. Each becomes records with the scheduler's own field names."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

from olum.errors import InvalidInput
from olum.lab.logs.derived import judge_grid_engine
from olum.lab.logs.formats import FORMATS, GRID_ENGINE, LSF, PBS, Format
from olum.lab.logs.layout import Layout, Source
from olum.lab.logs.options import ReadOptions
from olum.lab.logs.sheet import Account, Fault
from olum.lab.logs.text import COMMENTS, blocks

Record = dict[str, str]
_NO_END = "not the end of a job"


@dataclass(frozen=True)
class _Scheduler:
    kind: Format
    sign: re.Pattern[str]  # of its lines
    parse: Callable[[str], Record | str]  # a job, or why the entry is none. Raises ValueError or LookupError.
    fields: str  # that the first entries may lack
    has_long_entries: bool = False  # of many lines, each begun by the sign


def open_accounting(head: list[str], stream: TextIO, account: Account) -> Source | None:
    """None if it is no accounting log."""
    options = account.options
    lines = [line for line in head if line.strip() and not line.startswith(COMMENTS)][:5]
    lines = [line for line in lines if not line.startswith("=") or any(each.startswith("qname ") for each in lines)]
    allowed = [each for each in _SCHEDULERS if not options.format or each.kind is FORMATS[options.format]]
    scheduler = next((each for each in allowed if any(map(each.sign.match, lines))), None)
    if scheduler is None and options.format and allowed:
        raise InvalidInput(f"it does not begin like {allowed[0].kind.title}; leave out --log-format")
    if scheduler is None or options.fields:
        return None
    lenient = Account(ReadOptions(skip_bad_rows=True))
    seen = [name for _, job in _jobs(scheduler, (line.rstrip("\n") for line in head), lenient) for name in job]
    layout = Layout.of(scheduler.kind, list(dict.fromkeys([*scheduler.fields.split(), *seen])), options)
    every_line = (line for block in blocks(stream) for line in block.split("\n")[:-1])
    return Source("", layout, layout.batches(_jobs(scheduler, every_line, account)))


def _jobs(scheduler: _Scheduler, lines: Iterable[str], account: Account) -> Iterator[tuple[int, Record]]:
    faults, any_job = [], False
    for line, entry in _entries(scheduler, lines):
        try:
            job = scheduler.parse(entry)
        except (ValueError, LookupError, csv.Error):
            faults.append(Fault(f"line {line}: {entry[:60]!r} is no entry of {scheduler.kind.title}", "mend it"))
            continue
        if isinstance(job, str):
            account.skipped[job] += 1
        else:
            any_job = True
            yield line, job
    account.bad_lines(faults, any_job)


def _entries(scheduler: _Scheduler, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    first, entry = 0, ""
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith(COMMENTS):
            continue
        if scheduler.has_long_entries and entry and not scheduler.sign.match(line):
            entry += f"\n{line}"
            continue
        if entry:
            yield first, entry
        first, entry = number, line.strip()
    if entry:
        yield first, entry


_PBS_PAIR = re.compile(r"""([\w.]+)=(?:"([^"]*)"|'([^']*)'|(\S*))""")

_PBS_COUNTS = (
    "Resource_List.ncpus",
    "total_execution_slots",
    "exec_host",
    "Resource_List.procs",
    "Resource_List.nodes",
)


def _pbs(entry: str) -> Record | str:
    _, event, job_id, pairs = entry.split(";", 3)
    if event != "E":
        return _NO_END
    if "[]" in job_id:  # each of its members has an entry too
        return "sum of a job array"
    job = {name: double or single or bare for name, double, single, bare in _PBS_PAIR.findall(pairs)}
    if hosts := job.get("exec_host"):
        job["exec_host"] = str(sum(map(_processors_on_host, hosts.split("+"))))
    if nodes := job.get("Resource_List.nodes"):
        job["Resource_List.nodes"] = str(sum(map(_processors_asked, nodes.split("+"))))
    # Torque sites leave ncpus at 1 whatever a job holds, and PBS may list a host without its count.
    if counts := [int(job[name]) for name in _PBS_COUNTS if job.get(name, "").isdecimal()]:
        job["processors"] = str(max(counts))
    return job


def _processors_on_host(host: str) -> int:
    """PBS Professional writes `n1/0*8`, and Torque `n1/0-3,7` or `n1/0`."""
    _, _, slots = host.partition("/")
    if "*" in slots:
        return int(slots.partition("*")[2])
    return sum(
        int(last or first or 0) - int(first or 0) + 1
        for first, _, last in (run.partition("-") for run in slots.split(","))
    )


def _processors_asked(nodes: str) -> int:
    """Such as `2:ppn=8`, or `n1:ppn=8`."""
    count, each = nodes.partition(":")[0], re.search(r"ppn=(\d+)", nodes)
    return (int(count) if count.isdecimal() else 1) * (int(each[1]) if each else 1)


_GRID_ENGINE_PLACES = {
    **{"qname": 0, "hostname": 1, "group": 2, "owner": 3, "job_name": 4, "account": 6, "submission_time": 8},
    **{"start_time": 9, "end_time": 10, "failed": 11, "exit_status": 12, "ru_wallclock": 13, "project": 31},
    **{"department": 32, "granted_pe": 33, "slots": 34},
}
_CATEGORY = 39


def _grid_engine(entry: str) -> Record | str:
    cells = entry.split(":")
    job = {name: cells[place] for name, place in _GRID_ENGINE_PLACES.items()}
    # The category may hold colons itself. The I/O wait and the id of a parallel task follow it.
    if rest := re.match(r"(.*?):\d+\.\d+:([^:]*)", ":".join(cells[_CATEGORY:])):
        job["category"], job["pe_taskid"] = rest.groups()
    return _judge_grid_engine(job)


def _qacct(entry: str) -> Record | str:
    job = {words[0]: " ".join(words[1:]) for words in map(str.split, entry.split("\n")[1:])}
    return _judge_grid_engine({name: value for name, value in job.items() if value != "-/-"})


def _judge_grid_engine(job: Record) -> Record | str:
    verdict = judge_grid_engine(job)
    return verdict["outcome"] if verdict["outcome"] in ("job step", "never started") else job | verdict


_LSF_PLACES = {"eventTime": 2, "numProcessors": 6, "submitTime": 7, "startTime": 10, "userName": 11, "queue": 12}
_ASKED_HOSTS = 22
_PROJECT, _EXIT_INFO = 24, 38  # counted from the job's status
_DONE = 0x40
_CUT_OFF = {"1", "5", "6"}  # TERM_PREEMPT, TERM_RUNLIMIT, TERM_DEADLINE


def _lsf(entry: str) -> Record | str:
    cells = next(csv.reader([entry], delimiter=" ", skipinitialspace=True))
    if cells[0] != "JOB_FINISH":
        if not re.fullmatch(r"[A-Z_0-9]+", cells[0]):
            raise ValueError(entry)
        return _NO_END
    used_hosts = _ASKED_HOSTS + 1 + int(cells[_ASKED_HOSTS])
    status = used_hosts + 1 + int(cells[used_hosts])
    later = dict(enumerate(cells[status:]))  # older versions stop sooner
    outcome = "completed" if int(later[0]) & _DONE else "timed_out" if later.get(_EXIT_INFO) in _CUT_OFF else "failed"
    job = {name: cells[place] for name, place in _LSF_PLACES.items()}
    return job | {"outcome": outcome, "jobName": later.get(2, ""), "projectName": later.get(_PROJECT, "")}


_PBS_FIELDS = (
    "user group account queue ctime qtime start end Exit_status resources_used.walltime Resource_List.walltime "
    f"processors {' '.join(_PBS_COUNTS)} resources_used.ncpus"
)
_SCHEDULERS = [
    _Scheduler(
        PBS, re.compile(r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d;[A-Za-z];[^;]*;(\S+=|\s*$|Job |licenses)"), _pbs, _PBS_FIELDS
    ),
    _Scheduler(
        GRID_ENGINE,
        re.compile(r"([^:]*:){5}\d+:[^:]*:-?\d+:(\d+:){5}([^:]*:){21}"),
        _grid_engine,
        f"{' '.join(_GRID_ENGINE_PLACES)} outcome h_rt",
    ),
    _Scheduler(
        GRID_ENGINE, re.compile(r"={20,}\s*$"), _qacct, "owner start_time end_time ru_wallclock outcome h_rt", True
    ),
    _Scheduler(LSF, re.compile(r'"[A-Z_0-9]+" "[\d.]+" \d+ '), _lsf, f"{' '.join(_LSF_PLACES)} outcome projectName"),
]
