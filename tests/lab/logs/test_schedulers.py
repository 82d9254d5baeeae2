"""sacct in every layout, and the accounting logs of other batch systems."""

import json

import pytest

HEADER = ["JobID", "JobName", "User", "Account", "Elapsed", "AllocCPUS", "State"]
ROWS = [
    ["1", "fold", "ann", "phys", "1-02:03:04", "4", "COMPLETED"],
    ["1.batch", "batch", "", "phys", "1-02:03:04", "4", "COMPLETED"],
    ["1.0", "mpirun", "", "phys", "1-02:03:00", "4", "COMPLETED"],
    ["2_7", "NAME", "bo", "chem", "00:10:30", "2", "CANCELLED by 501"],
    ["3", "wait", "bo", "chem", "00:00:00", "0", "CANCELLED by 501"],
    ["4", "long", "bo", "chem", "01:00:12", "1", "TIMEOUT"],
    ["5", "big", "ann", "phys", "00:00:09", "1", "OUT_OF_MEMORY"],
]
JOBS = [("ann", 93784, 1, False), ("bo", 630, 0, False), ("bo", 3612, 0, True), ("ann", 9, 0, False)]


def delimited(separator, name="plot", order=range(7), end=""):
    lines = [separator.join(row[place] for place in order) + end for row in [HEADER, *ROWS]]
    return "\n".join(lines).replace("NAME", name) + "\n"


def fixed(name="plot"):
    def cell(text, width):
        data = text.encode()
        return (data if len(data) <= width else data[: width - 1] + b"+").rjust(width).decode()

    rows = [HEADER, ["-" * 10] * 7, *([cell.replace("NAME", name) for cell in row] for row in ROWS)]
    return "".join(" ".join([row[0].ljust(10), *(cell(text, 10) for text in row[1:])]) + " \n" for row in rows)


@pytest.mark.parametrize("separator", ["|", ",", ";", "\t", "^", "@@", " | "])
@pytest.mark.parametrize("name", ["plot", "a{0}b{0}c", "two\nlines", 'say "hi', "a{0}b\n\nc"])
@pytest.mark.parametrize("order", [range(7), [0, 2, 3, 4, 5, 6, 1], range(1, 7)], ids=["usual", "name last", "no id"])
def test_sacct_with_any_delimiter_and_any_name(tasks, separator, name, order):
    assert tasks(delimited(separator, name.format(separator), order)) == JOBS


def test_sacct_with_a_closing_delimiter(tasks):
    assert tasks(delimited("|", "a|b", end="|")) == JOBS


@pytest.mark.parametrize("name", ["plot", "two words", "größe"])
def test_sacct_of_fixed_widths(tasks, name):
    assert tasks(fixed(name)) == JOBS


def test_sacct_after_other_tools_had_it(tasks):
    header, _, rows = fixed().split("\n", 2)
    assert tasks(f"{header}\n{rows}") == JOBS
    assert tasks(delimited(";").lower().replace("elapsed", "elapsedraw")) == JOBS
    assert tasks("JobID,User,Elapsed,State\n7.0,ann,00:00:09,FAILED\n") == [("ann", 9, 0, False)]


@pytest.mark.parametrize(("text", "above"), [(fixed(), 2), (delimited("^"), 1), (delimited(","), 1)])
def test_sacct_without_a_header_in_other_layouts(tasks, refusal, text, above):
    rows = text.split("\n", above)[above]
    assert "--fields" in refusal(rows)
    assert tasks(rows, fields=HEADER) == JOBS


def test_values_that_sacct_cut_short(read):
    log = read("     User    Elapsed      State\n--------- ---------- ----------\nalexandr+ 12-01:02:+ NODE_FAIL\n")
    assert log.duration.tolist() == [12 * 86400 + 3720]
    assert "cut names short" in " ".join(log.warnings)


def test_commas_inside_what_a_job_held(read):
    log = read("JobID,AllocTRES,JobName,User,Elapsed,State\n1,billing=9,cpu=8,mem=1G,a,b,ann,00:01:00,COMPLETED\n")
    assert (log.names, log.size.tolist()) == (["ann"], [8])


def test_sacct_is_refused_where_it_is_unclear(refusal):
    steps = "Account|Elapsed|State|JobName\na|01:00|COMPLETED|x\na|01:00|COMPLETED|batch\na|00:59|COMPLETED|y\n"
    assert "line 4: 'y' in column 'JobName' may be a job or a step" in refusal(steps)
    assert "--delimiter" in refusal("JobName|User|Comment|Elapsed|State\na|b|c|d|01:00|COMPLETED\n")
    assert "run sacct again" in refusal("JobID|Account|State\n1|a|COMPLETED\n")


@pytest.mark.parametrize("indent", [None, 2])
def test_sacct_json(read, indent):
    def job(state, elapsed, start):
        held = [{"type": "cpu", "name": "", "count": 8}, {"type": "mem", "name": "", "count": 512}]
        time = {"elapsed": elapsed, "submission": 1700000000, "start": start, "end": 1700009000}
        steps = [{"time": {"elapsed": 1}}] * 9
        return {"user": "ann", "group": "staff", "account": "phys", "state": {"current": state}, "time": time} | {
            "tres": {"allocated": held},
            "steps": steps,
        }

    jobs = [job(["COMPLETED"], 60, 1700000005), job("CANCELLED", 7, 1700000009), job(["CANCELLED"], 0, 0)]
    log = read(json.dumps({"meta": {"plugin": {"type": "x"}}, "jobs": jobs, "errors": []}, indent=indent))
    assert (log.duration.tolist(), log.size.tolist(), log.wait.tolist()) == ([60, 7], [8, 8], [5, 9])
    assert (log.failed.tolist(), log.parents_of_groups()) == ([False, True], {"ann": "phys"})


def pbs(job, status, seconds, held):
    return (
        f'04/01/2025 09:00:00;E;{job};user=ann group=phys jobname="a b;c" queue=long ctime=1700000000 '
        f"start=1700000030 {held} Resource_List.walltime=00:01:00 end={1700000030 + seconds} Exit_status={status} "
        f"resources_used.walltime=00:{seconds // 60:02}:{seconds % 60:02}\n"
    )


def grid_engine(failed, status, seconds, slots, task="NONE", start=1700000030, scale=1):
    times = [1700000000 * scale, start * scale, (start + seconds) * scale]
    cells = ["long", "n1", "staff", "ann", "job", 7, "sge", 0, *times, failed, status, seconds, *["0.0"] * 17]
    cells += ["phys", "defaultdepartment", "smp", slots, 0, "1.0", "1.0", "0.0", "-l h_rt=60", "0.000", task, "0.0", 0]
    return ":".join(map(str, cells)) + "\n"


def qacct(failed, status, seconds, slots):
    fields = {"qname": "long", "owner": "ann", "project": "phys", "qsub_time": "Tue Apr  1 08:00:00 2025"}
    fields |= {"start_time": "Tue Apr  1 08:00:30 2025", "slots": slots, "failed": failed, "exit_status": status}
    fields |= {"ru_wallclock": f"{seconds}s"}
    return "=" * 62 + "\n" + "".join(f"{name:13}{value}  \n" for name, value in fields.items())


def lsf(status, cause, seconds, slots, start=1700000030):
    hosts = " ".join(['"n1"'] * slots)
    return (
        f'"JOB_FINISH" "10.1" {1700000030 + seconds} 7 500 0 {slots} 1700000000 0 0 {start} "ann" "long" "" "" "" '
        f'"head" "/" "" "" "" "1.7" 1 "n1" {slots} {hosts} {status} 60.0 "a job" "echo ""a b""" {"0 " * 19}'
        f'"" "phys" 0 {slots} "" "" 0 0 0 "" "" "" "" 0 "" {cause} "" -1\n'
    )


ACCOUNTING = {
    "pbs": "04/01/2025 08:00:00;Q;1.head;queue=long\n"
    + pbs("1.head", 0, 50, "Resource_List.ncpus=4")
    + pbs("2[1].head", 1, 20, "exec_host=n1/0-1+n2/0*3+n3/7")
    + pbs("2[].head", 1, 20, "")
    + pbs("3.head", -29, 65, "Resource_List.nodes=2:ppn=1")
    + "04/01/2025 09:00:00;E;4.head;user=ann group=phys queue=long ctime=1700000000 start=0 Exit_status=-1\n",
    **{
        name: "# Version: 8.1.9\n"
        + grid_engine(0, 0, 50, 4, scale=scale)
        + grid_engine(0, 0, 49, 4, task="1.n1")
        + grid_engine(0, 1, 20, 6, scale=scale)
        + grid_engine(26, 0, 0, 1, start=0)
        + grid_engine(37, 137, 65, 2, scale=scale)
        for name, scale in {"grid engine": 1, "grid engine in ms": 1000}.items()
    },
    "qacct": qacct(0, 0, 50, 4) + qacct(0, 1, 20, 6) + qacct("37  : qmaster enforced h_rt", "137 (Killed)", 65, 2),
    "lsf": lsf(64, 0, 50, 4) + lsf(32, 0, 20, 6) + lsf(32, 14, 9, 1, start=0) + lsf(32, 5, 65, 2),
}


@pytest.mark.parametrize("name", ACCOUNTING)
def test_accounting_logs(read, tasks, name):
    assert tasks(ACCOUNTING[name]) == [("ann", 50, 1, False), ("ann", 20, 0, False), ("ann", 65, 0, True)]
    log = read(ACCOUNTING[name])
    assert (log.size.tolist(), log.wait.tolist(), log.failed.tolist()) == ([4, 6, 2], [30] * 3, [False, True, False])
    assert (log.kind.names, log.parents_of_groups(), log.warnings) == (["long"], {"ann": "phys"}, [])


@pytest.mark.parametrize("name", ["pbs", "grid engine", "lsf"])
def test_a_broken_entry_is_refused_or_counted(read, refusal, name):
    text = ACCOUNTING[name] + ACCOUNTING[name].splitlines()[1][:20] + "\n"
    assert "is no entry of" in refusal(text)
    assert read(text, skip_bad_rows=True).skipped["bad row"] == 1
