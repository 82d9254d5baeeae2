"""The table of formats: how each is known, what it calls its columns, and what its words mean (`statuses.Ending`)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from olum.lab.logs.derived import Derived, of_grid_engine, of_kubernetes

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
    # It is known by any one of these: names that the header must all have, with | between alternatives.
    signs: tuple[str, ...] = ()
    shows: str = ""  # a pattern that its rows must match as well
    # A column's name, to a pattern of its values and how such tasks ended, where the verdict does not tell.
    marks: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    derive: Callable[[dict[str, Any]], Derived] | None = None  # more fields for each JSON object


def _spelled(*parts: str) -> str:
    """Every name that has one word of each part. A _ is no word."""
    return " ".join("".join(words).replace("_", "") for words in product(*map(str.split, parts)))


def _moments(events: str) -> str:
    """Times of day come before dates, since a date alone is no moment."""
    forms = [(events, "time at datetime timestamp ts"), ("time", events), (events, "on date"), ("date", events)]
    return " ".join(_spelled(*form) for form in forms)


# These may be when a task arrived, or just when its row was written.
VAGUE_SUBMITS = (
    "createdat created createdon createddate createdtime createtime creationtime creationdate creationtimestamp "
    "datecreated timecreated insertedat sent sentat received receivedat requestedat scheduledat openedat opened "
    "syscreatedon enqueued queued"
)
RARER_SUBMITS = _moments("submit submitted submission queue queued enqueue enqueued arrival request requested created")
# These are looked for only in a log that has no other durations.
RARER_DURATIONS = (
    "handlingtime timeworked workedtime totaltimespent wallclock wallclocktime runduration totalduration "
    "executionduration processingduration exectime responsetime"
)
RARER_WITH_A_UNIT = "fullresolutiontime resolutiontime resolvetime timetoresolve timetoresolution leadtime cycletime"

TABLE = Format(
    "table",
    {
        "group": "group groupname groupid class team tenant tenantid user username userid worker workerid workername "
        "account customer customerid client category queue project owner agent assignee participantid userlogin "
        "userusername assignmentgroup assignedto annotator completedby namespace",
        "duration": "duration taskduration jobduration elapsed elapsedtime runtime worktime processingtime "
        "completiontime executiontime servicetime timetaken timespent latency took walltime handletime",
        "start": "start starttime started startedat startat startdate startts begin begintime acceptedat",
        "end": "end endtime ended endedat endat enddate endts finish finishtime finished finishedat completedat stop "
        "stoptime stoppedat",
        "other_end": "succeeded succeededat failed failedat erroredat timedoutat",
        "reward": "reward rewards payoff revenue profit value score payment pay",
        "status": "status outcome state result taskstatus jobstatus conclusion resultstate",
        "other_status": "verdict resolution finalstatus",  # only if they hold outcomes: a resolution may be 1080p
        "success": "success succeeded successful issuccess ok completed passed",
        "exit_code": "exitcode exitstatus returncode",
        "cut_off": "cutoff timedout censored istimeout",
        "limit": "limit timelimit timeout deadline",
        "size": "cpus ncpus numcpus alloccpus cores ncores numcores processors nprocs slots gpus ngpus numgpus "
        "poolslots requestcpus requestedcpus reqcpus cpucount corecount vcpus nslots numprocs numprocessors gpucount "
        "size",
        "kind": "kind taskkind jobkind tasktype jobtype partition",
        "parent": "parent parentgroup",
        "submit": "submit submittime submitted submittedat submissiontime arrival arrivaltime arrivedat enqueuedat "
        "queuedat queuedwhen queueddttm queuedtimestamp qdate enqueuetime submitdate submitts submittedtime timesubmit "
        f"submissiondate arrived {VAGUE_SUBMITS}",
        "wait": "wait waittime waitingtime queuewait queuedduration",
    },
    loose=True,
)
_PROCESSORS = "cpus cores vcpus procs processors gpus nodes"
# Names for the roles that no column with a usual name plays.
RARER = {
    "group": _spelled(
        "_ job task work creator",
        "group team tenant user account customer client queue project owner assignee author",
        "_ name displayname username login email key slug id",
    ),
    "start": _moments("start started begin attempted"),
    "end": _moments("end ended finish finished complete completed completion stop stopped resolved close closed"),
    "other_end": "completed resolved closed discardedat",
    "failure": "failed isfailed iserror error errormessage errorresult errorresultreason exception failedreason "
    "failurereason",
    "size": " ".join(
        _spelled(*form)
        for unit in _PROCESSORS.split()
        for form in [
            (unit, "alloc allocated used req requested"),
            ("alloc allocated num n numberof total req requested", unit),
            (unit[:-1], "num count"),
        ]
    ),
    "submit": RARER_SUBMITS,
}
RARER_STATUS_ENDINGS = ("status", "state", "stat", "statetype", "outcome", "result", "event", "phase")


def _export(title: str, names: Mapping[str, str], without: str = "", **traits: Any) -> Format:
    """A table with names of its own. A * among them stands for the usual ones, less those in `without`."""
    columns = {}
    for role, usual in TABLE.columns.items():
        kept = " ".join(name for name in usual.split() if name not in without.split())
        columns[role] = names.get(role, "*").replace("*", kept)
    return replace(TABLE, title=title, columns=columns, **traits)


_NO_TIME = dict.fromkeys(("submit", "start", "end"), "0")
GITHUB = _export(
    "GitHub Actions runs or jobs",
    {"group": "* actorlogin actor workflowname name", "start": "* runstartedat", "end": "* updatedat"},
    statuses={"cancelled": "cancelled"},
    signs=(
        "status conclusion runstartedat|headsha|headbranch|workflowname|runid|databaseid",
        "status conclusion startedat updatedat",
    ),
)
JENKINS = _export("Jenkins builds", {}, duration_unit="ms")
FLOWER = _export(
    "Celery tasks",
    {"group": "* name taskname task routingkey", "start": "* datestarted", "end": "* datedone"},
    without="worker workerid workername client parent",  # these are hosts, and another task
    signs=("uuid state name received|routingkey|kwargs|retries worker", "taskname datedone"),
    marks={"exception": ("TimeLimitExceeded", "timed_out")},
)
CELERY = replace(FLOWER, signs=("worker|workerid|workername",), shows=r"\bcelery[\w.-]*@")
RQ = _export(
    "RQ jobs",
    {"group": "* origin funcname"},
    without="worker workerid workername groupid",  # these are processes, and a batch of jobs
    statuses={"stopped": "called_off"},
    signs=("origin|funcname enqueuedat startedat endedat",),
)
AIRFLOW = _export(
    "Airflow tasks or runs",
    {"group": "* dagid"},
    statuses={"restarting": "running", "awaiting_input": "running"},
    signs=("dagid startdate|duration",),
)
HTCONDOR = _export(
    "HTCondor jobs",
    {
        "duration": "* remotewallclocktime",
        "start": "* jobcurrentstartdate jobstartdate",
        "end": "* completiondate",
        "status": "* st",
        "size": "* cpusprovisioned",
        "parent": "* acctgroup",
    },
    without="completed exitstatus",
    statuses={"1": "waiting", "i": "waiting", "3": "stopped", "x": "stopped", "removed": "stopped"}
    | {"4": "completed", "c": "completed"}
    | dict.fromkeys(("2", "5", "6", "7", "r", "h"), "running"),
    missing=_NO_TIME,
    signs=("remotewallclocktime", "qdate jobstartdate|jobcurrentstartdate", "id owner submitted runtime st"),
    # A job that a signal ended is "completed", and has no exit code.
    marks={"exitcode": ("^(undefined)?$", "stopped"), "exitbysignal": ("^true$", "failed")},
)
LABEL_STUDIO = _export(
    "Label Studio annotations",
    {"group": "annotator completedby completedbyemail completedbyid *", "duration": "leadtime *"},
    without="result createdat",  # the answer, and when it was handed in
    signs=("leadtime annotator|annotationid|completedby|completedbyid|completedbyemail|wascancelled",),
    marks={"wascancelled": ("^true$", "cancelled")},
)
SERVICENOW = _export(
    "help desk tickets",
    {
        "group": "* assignmentgroup assignmentgroupname assignmentgroupdisplayvalue assignmentgroupvalue assignedto "
        "assignedtoname assignedtodisplayvalue assignedtovalue category",
        "duration": "* timeworked businessduration businessstc businessresolvetime calendarduration calendarstc "
        "resolvetime",
        "start": "* workstart actualstart openedat opened syscreatedon",
        "end": "* workend actualend resolvedat resolved closedat closed",
        "status": "* incidentstate",
    },
    without="category assignmentgroup assignedto parent",
    statuses={"cancelled": "cancelled", "canceled": "cancelled", "closed complete": "completed"}
    | {"closed incomplete": "failed", "closed skipped": "cancelled"},
    signs=(
        "assignmentgroup|assignedto timeworked|businessduration|businessstc|calendarduration|calendarstc|resolvetime",
        "openedat|syscreatedon resolvedat|closedat|timeworked|businessduration|calendarduration|workend",
        "assignmentgroup|assignedto opened|workstart|actualstart",
    ),
)
SERVICENOW_INCIDENTS = replace(  # in its other tables these numbers mean other things
    SERVICENOW,
    title="ServiceNow incidents",
    statuses={**SERVICENOW.statuses, "1": "waiting", "6": "completed", "7": "completed", "8": "cancelled"}
    | dict.fromkeys("2345", "running"),
    shows=r"\bINC\d",
)
SERVICENOW_IN_FULL = replace(  # with sysparm_display_value=all
    SERVICENOW,
    columns={role: _spelled(names, "displayvalue") for role, names in SERVICENOW.columns.items()},
    signs=("openedatdisplayvalue|syscreatedondisplayvalue|assignmentgroupdisplayvalue statedisplayvalue",),
)
PROLIFIC = _export(
    "Prolific submissions",
    {"start": "* starteddatetime", "end": "* completeddatetime"},
    statuses={"reserved": "waiting", "partially approved": "completed"},
    signs=("participantid status timetaken",),
)
QUALTRICS = _export(
    "Qualtrics responses",
    {"duration": "* valuesduration", "success": "finished valuesfinished"},
    without="finished status",
    signs=("startdate enddate durationinseconds finished", "responseid valuesduration valuesfinished"),
    marks=dict.fromkeys(("status", "valuesstatus"), ("preview|test|spam|^(1|2|8|9|12|17|40)$", "skip")),
)
JIRA = _export(
    "Jira work logs", {"duration": "timespentseconds"}, signs=("timespent timespentseconds",)
)  # its "1d" is a working day
KUBECTL = _export(
    "kubectl's table of jobs",
    {},
    statuses={"failed": "skip"},
    caveat="kubectl counts a failed job's duration up to now, so failures were left out. With -o json it gives them.",
    signs=("name completions duration age",),
    marks={"completions": ("^0/", "skip")},
)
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
GRID_ENGINE_JSON = replace(
    GRID_ENGINE,
    columns={**GRID_ENGINE.columns, "duration": "usagerusageruwallclock usageruwallclock ruwallclock"},
    statuses={"job step": "partial", "never started": "waiting"},
    signs=("jobnumber owner failed exitstatus starttime",),
    derive=of_grid_engine,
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
    signs=(
        "workerid assignmentstatus|worktimeinseconds|assignmentaccepttime",
        "assignmentstatus worktimeinseconds|assignmentaccepttime",
    ),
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
    # R renames _worker_id to X_worker_id.
    signs=("workerid|xworkerid startedat|xstartedat createdat|xcreatedat _worker_id|unitid|xunitid",),
)
TOLOKA = Format(
    "Toloka results",
    {
        **dict.fromkeys(("group", "page_worker"), "assignmentworkerid"),
        "start": "assignmentstarted",
        "end": "assignmentsubmitted",
        "other_end": "assignmentexpired",
        "status": "assignmentstatus",
    },
    statuses={"submitted": "assumed", "accepted": "completed", "expired": "timed_out"},
    signs=("assignmentworkerid assignmentstarted",),
)
KUBERNETES = Format(
    "Kubernetes jobs or pods",
    {
        "group": "metadatanamespace",
        "start": "statusstarttime statusstartedat",
        "end": "end",
        "status": "outcome",
        "size": "cpus",
        "submit": "metadatacreationtimestamp",
    },
    decimal="point",
    signs=("metadataname|metadatanamespace statusstarttime|statusstartedat",),
    derive=of_kubernetes,
)
EXPORT = Format(
    "an export of Olum",
    {role: role for role in ("group", "duration", "reward", "size", "kind", "parent", "submit", "wait")}
    | {"status": "outcome"},
    statuses={"declined": "waiting", "in_flight": "running", "expired": "timed_out", "cancelled": "stopped"},
    decimal="point",
    signs=("decisionid group outcome charged reportedoutcome",),
)
# The first whose signs a log has is its format. sacct and Jenkins take a closer look, in `columns`.
RECOGNISED = (
    *(CROWDFLOWER, MTURK, GITHUB, TOLOKA, GRID_ENGINE_JSON, KUBERNETES, FLOWER, CELERY, RQ, AIRFLOW, HTCONDOR),
    *(LABEL_STUDIO, SERVICENOW_INCIDENTS, SERVICENOW, SERVICENOW_IN_FULL, PROLIFIC, QUALTRICS),
    *(JIRA, KUBECTL),
)
FORMATS = {
    **dict.fromkeys(("csv", "jsonl", "json"), TABLE),
    **{"swf": SWF, "sacct": SACCT, "pbs": PBS, "sge": GRID_ENGINE, "lsf": LSF},
    **{"mturk": MTURK, "crowdflower": CROWDFLOWER},
}
