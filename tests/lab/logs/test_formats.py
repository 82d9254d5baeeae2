import json

import click
import pytest
from click.testing import CliRunner

from olum.cli.log_flags import load_log, log_flags

SACCT_FIELDS = "JobID|Group|User|Elapsed|State|JobName"
SACCT_ROWS = """\
1|staff|ann|1-02:03:04|COMPLETED|say "hi
1.batch|||1-02:03:04|COMPLETED|batch
2_7|staff|bo|10:30|FAILED|a|b
3|staff|bo|01:00:12|TIMEOUT|x
4|staff|ann|00:00:40|PREEMPTED|x
5|staff|ann|00:00:09|CANCELLED by 501|x
6|staff|ann|00:00:00|CANCELLED by 501|x
7|staff|ann|00:00:00|PENDING|x
8|staff|ann|00:05:00|RUNNING|x
"""
SACCT_TASKS = [
    ("ann", 93784, 1, False),
    ("bo", 630, 0, False),
    ("bo", 3612, 0, True),
    ("ann", 40, 0, True),
    ("ann", 9, 0, False),
]


def test_sacct(read, tasks):
    text = f"{SACCT_FIELDS}\n{SACCT_ROWS}"
    assert tasks(text) == SACCT_TASKS
    assert read(text).skipped == {"job step": 1, "never started": 2, "not finished": 1}
    assert tasks(text, statuses={"CANCELLED": "timed_out"})[-1] == ("ann", 9, 0, True)


def test_sacct_without_a_header_needs_its_fields(tasks, refusal):
    assert "--fields" in refusal(SACCT_ROWS)
    assert tasks(SACCT_ROWS, fields=SACCT_FIELDS.split("|")) == SACCT_TASKS
    assert "6 fields instead of 4" in refusal(SACCT_ROWS, fields=["JobID", "User", "Elapsed", "State"])


def test_swf(read, tasks):
    jobs = [(50, 600, 1), (590, 600, 0), (20, 60, 0), (610, 600, 1), (30, -1, 5), (-1, 60, 5), (-1, 60, 0), (9, 60, 2)]
    rows = [f"  1 0 0 {run}\t4 -1 -1 4   {limit} -1 {status} 7 1 -1 -1 -1 -1 -1\n" for run, limit, status in jobs]
    text = "; Version: 2.2\n;\n" + "".join(rows)
    assert [task[1:] for task in tasks(text)] == [
        (50, 1, False),
        (590, 0, True),
        (20, 0, False),
        (610, 1, False),
        (30, 0, False),
    ]
    assert read(text).skipped == {"never started": 1, "no duration": 1, "part of another job": 1}


def test_mturk_website(read, tasks):
    text = (
        "Reward,AssignmentDurationInSeconds,WorkerId,AssignmentStatus,WorkTimeInSeconds,Answer\n"
        '$0.45,600,W1,Approved,61,"two\nlines"\n$0.45,600,W2,Rejected,5,\n$1.20,600,W2,Submitted,70,\n'
    )
    assert tasks(text) == [("W1", 61, 0.45, False), ("W2", 5, 0, False), ("W2", 70, 1.2, False)]
    assert "1 tasks have no verdict" in " ".join(read(text).warnings)


def test_mturk_command_line_across_clock_changes(tasks):
    rows = [
        (
            "reward",
            "assignmentduration",
            "workerid",
            "assignmentstatus",
            "assignmentaccepttime",
            "assignmentsubmittime",
        ),
        ("$0.10", "900", "W1", "Approved", "Sun Oct 27 02:58:00 CEST 2024", "Sun Oct 27 02:01:00 CET 2024"),
        ("$0.10", "900", "W1", "Approved", "Sun Mar 10 01:59:00 PST 2024", "Sun Mar 10 03:01:00 PDT 2024"),
        ("$0.10", "900", "", "", "", ""),
    ]
    text = "".join("\t".join(f'"{cell}"' for cell in row) + "\n" for row in rows)
    assert tasks(text) == [("W1", 180, 0.1, False), ("W1", 120, 0.1, False)]


@pytest.mark.parametrize("gap", ["\n", "\n\n"])
def test_json_lines(tasks, gap):
    records = [
        {"group": "007", "duration_ms": 1500, "outcome": "completed", "reward": 2.125},
        {"group": 7, "duration_ms": 60000, "outcome": "timed_out"},
        {"group": 7, "duration_ms": "2s", "outcome": "failed", "reward": None},
        {"group": 7, "duration_ms": 5, "outcome": "cancelled"},
    ]
    expected = [("007", 1.5, 2.125, False), ("7", 60, 0, True), ("7", 2, 0, False)]
    assert tasks(gap.join(map(json.dumps, records))) == expected


def test_json_fields_that_are_nested_or_come_late(tasks):
    assert tasks('{"by": {"id": "a"}, "duration": 3}', columns={"group": "by.id"}) == [("a", 3, 1, False)]
    text = '{"group": "a", "duration": 3}\n' * 1500 + '{"group": "a", "duration": 9, "timed_out": true}'
    assert tasks(text)[-2:] == [("a", 3, 1, False), ("a", 9, 0, True)]


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("success", "TRUE", (1, False)),
        ("success", "0", (0, False)),
        ("exit code", "137", (0, False)),
        ("timeout", "true", (0, True)),
        ("timeout", "60", (0, True)),
        ("limit", "2m", (1, False)),
        ("limit", "UNLIMITED", (1, False)),
        ("status,limit", "failed,60", (0, True)),
        ("status,limit", "completed,60", (1, False)),
        ("reward,limit", "5,60", (5, False)),
        ("status,reward", "Timed out,5", (0, True)),
        ("status,reward", "failed,5", (0, False)),
    ],
)
def test_how_a_task_ended(tasks, columns, cells, expected):
    assert tasks(f"group,duration,{columns}\na,60,{cells}\n") == [("a", 60, *expected)]


def test_an_unrecognised_verdict_is_pointed_out(read):
    assert "'verdict'" in read("group,duration,verdict\na,1,guilty\n").warnings[0]


def test_flags_reach_the_reader_and_the_account_goes_to_stderr(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("a;1.500;won\na;soon;won\nb;2;held\n")

    @click.command(params=log_flags())
    def command(**flags):
        click.echo(f"{load_log(path, flags).duration.tolist()} {flags}")

    flags = "--fields who,t%9,state --group-column who --duration-column t --duration-unit m --decimal point"
    result = CliRunner().invoke(command, f"{flags} --status won=completed --status held=skip --skip-bad-rows")
    assert result.stdout == "[90.0] {}\n"
    assert "Skipped 2 rows: 1 status to skip, 1 bad duration." in result.stderr
    assert "line 2: 'soon'" in result.stderr
