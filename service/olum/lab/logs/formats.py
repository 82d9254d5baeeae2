"""What each kind of log calls its columns, and what its status words mean (see `statuses.Ending`)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

SWF_FIELDS = [
    *("job", "submit", "wait", "run time", "processors", "cpu time", "memory", "requested processors"),
    *("requested time", "requested memory", "status", "user", "group", "executable", "queue", "partition"),
    *("preceding job", "think time"),
]
SACCT_FIELDS = """
    Account AdminComment AllocCPUS AllocGRES AllocNodes AllocTRES AssocID AveCPU AveCPUFreq AveDiskRead AveDiskWrite
    AvePages AveRSS AveVMSize Cluster Comment Constraints ConsumedEnergy ConsumedEnergyRaw Container CPUTime CPUTimeRAW
    DBIndex DerivedExitCode Elapsed ElapsedRaw Eligible End ExitCode Extra FailedNode Flags GID Group JobID JobIDRaw
    JobName Layout Licenses MaxDiskRead MaxDiskWrite MaxPages MaxRSS MaxRSSNode MaxVMSize MinCPU NCPUS NNodes NodeList
    NTasks Partition Planned Priority QOS QOSRAW Reason ReqCPUS ReqGRES ReqMem ReqNodes ReqTRES Reservation Reserved
    Restarts Start State StdErr StdIn StdOut Submit SubmitLine Suspended SystemComment SystemCPU Timelimit TimelimitRaw
    TotalCPU UID User UserCPU WCKey WorkDir
"""


@dataclass(frozen=True)
class Format:
    title: str
    columns: Mapping[str, str]  # role to usual names, best first, without case or punctuation unless they begin with _
    statuses: Mapping[str, str] = field(default_factory=dict)  # where they differ from the usual meaning
    decimal: str | None = None
    caveat: str | None = None
    loose: bool = False  # people chose the column names, so a name alone proves little
    missing: Mapping[str, str] = field(default_factory=dict)  # by role, how it spells an unknown value
    duration_unit: str | None = None
    date_order: str | None = None


TABLE = Format(
    "table",
    {
        "group": "group groupname groupid class team tenant tenantid user username userid worker workerid workername "
        "account customer customerid client category queue project owner agent assignee participantid userlogin "
        "userusername",
        "duration": "duration taskduration jobduration elapsed elapsedtime runtime worktime processingtime "
        "completiontime executiontime servicetime timetaken timespent latency took walltime handletime",
        "start": "start starttime started startedat startat startdate startts begin begintime acceptedat",
        "end": "end endtime ended endedat endat enddate endts finish finishtime finished finishedat completedat stop "
        "stoptime stoppedat",
        "other_end": "succeeded succeededat failed failedat erroredat timedoutat",
        "reward": "reward rewards payoff revenue profit value score payment pay",
        "status": "status outcome state result taskstatus jobstatus conclusion resultstate",
        "other_status": "verdict resolution",  # only if they hold outcomes: a resolution may be 1080p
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
    loose=True,
)
_GITHUB_NAMES = {
    "group": "actorlogin actor workflowname name",
    "start": "runstartedat",
    "end": "updatedat",
    "submit": "createdat",
}
GITHUB = replace(
    TABLE,
    title="GitHub Actions runs or jobs",
    columns={role: f"{names} {_GITHUB_NAMES.get(role, '')}" for role, names in TABLE.columns.items()},
    statuses={"cancelled": "cancelled"},
)
JENKINS = replace(TABLE, title="Jenkins builds", duration_unit="ms")
_NO_TIME = dict.fromkeys(("submit", "start", "end"), "0")
SACCT = Format(
    "Slurm sacct",
    {
        "group": "user account uid group partition",
        "duration": "elapsedraw elapsed timeelapsed",
        "start": "start timestart",
        "end": "end timeend",
        "status": "state statecurrent",
        "exit_code": "exitcode",
        "job": "jobid jobidraw",
        "job_name": "jobname",
        "not_of_steps": "user uid group partition timelimit timelimitraw qos",
        "size": "alloccpus ncpus alloctres tresallocated reqcpus requiredcpus",
        "kind": "partition",
        "parent": "account",
        "submit": "submit timesubmission",
    },
    statuses={"cancelled": "stopped", "canceled": "stopped", "ca": "stopped", "cd": "completed", "to": "timed_out"}
    | {"f": "failed", "nf": "failed", "pr": "timed_out", "pd": "waiting", "r": "running"},
    decimal="point",
    missing=_NO_TIME,
)
SWF = Format(
    "Standard Workload Format",
    {
        "group": "user group",
        "duration": "runtime",
        "status": "status",
        "limit": "requestedtime",
        "size": "processors requestedprocessors",
        "kind": "queue partition",
        "parent": "group",
        "submit": "submit",
        "wait": "wait",
    },
    statuses={"1": "completed", "0": "failed", "5": "stopped", "-1": "assumed"} | dict.fromkeys("234", "partial"),
    decimal="point",
    missing=dict.fromkeys(("group", "duration", "size", "kind", "parent", "submit", "wait"), "-1"),
)
PBS = Format(
    "a PBS accounting log",
    {
        "group": "user",
        "duration": "resourcesusedwalltime",
        "start": "start",
        "end": "end",
        "exit_code": "exitstatus",
        "limit": "resourcelistwalltime",
        "size": "processors resourcesusedncpus",
        "kind": "queue",
        "parent": "account group",
        "submit": "ctime qtime",
    },
    decimal="point",
    missing=_NO_TIME,
)
GRID_ENGINE = Format(
    "a Grid Engine accounting log",
    {
        "group": "owner",
        "duration": "ruwallclock",
        "start": "starttime",
        "end": "endtime",
        "status": "outcome",
        "limit": "hrt",
        "size": "slots",
        "kind": "qname",
        "parent": "project group",
        "submit": "submissiontime qsubtime",
    },
    decimal="point",
    missing=_NO_TIME | {"parent": "NONE"},
    date_order="mdy",
)
LSF = Format(
    "an LSF accounting log",
    {
        "group": "username",
        "start": "starttime",
        "end": "eventtime",
        "status": "outcome",
        "size": "numprocessors",
        "kind": "queue",
        "parent": "projectname",
        "submit": "submittime",
    },
    decimal="point",
    missing=_NO_TIME | {"parent": "default"},
)
MTURK = Format(
    "Mechanical Turk results",
    {
        "group": "workerid worker",
        "duration": "worktime worktimeinseconds",
        "start": "accepttime assignmentaccepttime",
        "end": "submittime assignmentsubmittime",
        "reward": "reward",
        "status": "assignmentstatus status",
        "rejection": "reject",
    },
    statuses={"submitted": "assumed"},
    caveat="Mechanical Turk lists no expired or returned assignments, so tasks look more punctual than they were.",
)
# Its own columns begin with an underscore. The others hold the uploaded data and the answers, whatever their names.
CROWDFLOWER = Format(
    "a CrowdFlower report",
    {
        "group": "_worker_id xworkerid workerid",
        "page_worker": "_worker_id xworkerid workerid",
        "start": "_started_at xstartedat startedat",
        "end": "_created_at xcreatedat createdat",
    },
    date_order="mdy",
)
EXPORT = Format(
    "an export of Olum",
    {role: role for role in ("group", "duration", "reward", "size", "kind", "parent", "submit", "wait")}
    | {"status": "outcome"},
    statuses={"declined": "waiting", "in_flight": "running", "expired": "timed_out", "cancelled": "stopped"},
    decimal="point",
)
FORMATS = {
    **dict.fromkeys(("csv", "jsonl", "json"), TABLE),
    **{"swf": SWF, "sacct": SACCT, "pbs": PBS, "sge": GRID_ENGINE, "lsf": LSF},
    **{"mturk": MTURK, "crowdflower": CROWDFLOWER},
}
