"""What each kind of log calls its columns, and what its status words mean (see `outcomes.Ending`)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

SWF_FIELDS = [
    *("job", "submit", "wait", "run time", "processors", "cpu time", "memory", "requested processors"),
    *("requested time", "requested memory", "status", "user", "group", "executable", "queue", "partition"),
    *("preceding job", "think time"),
]


@dataclass(frozen=True)
class Format:
    title: str
    columns: Mapping[str, str]  # role to usual names, best first, without case or punctuation
    statuses: Mapping[str, str] = field(default_factory=dict)  # where they differ from the usual meaning
    decimal: str | None = None
    caveat: str | None = None


TABLE = Format(
    "table",
    {
        "group": "group groupname groupid class team tenant tenantid user username userid worker workerid workername "
        "account customer customerid client category queue project owner agent",
        "duration": "duration taskduration jobduration elapsed elapsedtime runtime worktime processingtime "
        "completiontime executiontime servicetime timetaken timespent latency took",
        "start": "start starttime started startedat startat startdate startts begin begintime acceptedat",
        "end": "end endtime ended endedat endat enddate endts finish finishtime finished finishedat completedat stop",
        "reward": "reward rewards payoff revenue profit value score payment pay",
        "status": "status outcome state result taskstatus jobstatus",
        "success": "success succeeded successful issuccess ok completed passed",
        "exit_code": "exitcode exitstatus returncode",
        "cut_off": "cutoff timedout censored istimeout",
        "limit": "limit timelimit timeout deadline",
        "size": "cpus ncpus numcpus alloccpus cores ncores numcores processors nprocs slots gpus ngpus numgpus size",
        "kind": "kind taskkind jobkind tasktype jobtype partition",
        "parent": "parent parentgroup",
        "submit": "submit submittime submitted submittedat submissiontime arrival arrivaltime arrivedat enqueuedat "
        "queuedat",
        "wait": "wait waittime waitingtime queuewait",
    },
)
SACCT = Format(
    "Slurm sacct",
    {
        "group": "user account uid group partition",
        "duration": "elapsedraw elapsed",
        "start": "start",
        "end": "end",
        "status": "state",
        "exit_code": "exitcode",
        "job": "jobid jobidraw",
        "size": "alloccpus ncpus alloctres reqcpus",
        "kind": "partition",
        "parent": "account",
        "submit": "submit",
    },
    statuses={"cancelled": "stopped", "canceled": "stopped"},
    decimal="point",
)
SWF = Format(
    "Standard Workload Format",
    {
        "group": "user",
        "duration": "runtime",
        "status": "status",
        "limit": "requestedtime",
        "size": "processors",
        "kind": "queue",
        "parent": "group",
        "submit": "submit",
        "wait": "wait",
    },
    statuses={"1": "completed", "0": "failed", "5": "stopped", "-1": "assumed"} | dict.fromkeys("234", "partial"),
    decimal="point",
)
MTURK = Format(
    "Mechanical Turk results",
    {
        "group": "workerid",
        "duration": "worktime worktimeinseconds",
        "start": "accepttime assignmentaccepttime",
        "end": "submittime assignmentsubmittime",
        "reward": "reward",
        "status": "assignmentstatus",
    },
    statuses={"submitted": "assumed"},
    caveat="Mechanical Turk lists no expired or returned assignments, so tasks look more punctual than they were.",
)
FORMATS = {"csv": TABLE, "jsonl": TABLE, "swf": SWF, "sacct": SACCT, "mturk": MTURK}
