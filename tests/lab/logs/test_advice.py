"""The last line of a refusal names the cause, and the flags that it gives make the same command work."""

import json
import re
import shlex

import pytest
from click.testing import CliRunner

from olum.cli import main

SPAN = "2025-02-17 09:00:00,2025-02-17 09:02:00"
PLAN, REPLAY = "plan --resamples 0", "replay --policy fifo"
_FLAG = r"--skip-bad-rows|--[a-z-]+ (?:'[^']*'|[^\s,;]+)"


@pytest.fixture
def run(tmp_path):
    def run(command, text):
        (tmp_path / "log").write_text(text)
        result = CliRunner().invoke(main, [*shlex.split(command), str(tmp_path / "log")])
        return result.exit_code, result.stderr.splitlines()

    return run


@pytest.mark.parametrize(
    ("command", "text", "cause"),
    [
        (PLAN, "id,team,Talk time\n7,a,12\n", "no column gives the duration"),
        (PLAN, "id,team,length\n7,a,12\n", "no column gives the duration"),
        (PLAN, f"team,picked up,put down\na,{SPAN}\n", "--start-column 'picked up' --end-column 'put down'"),
        (PLAN, "team,to,from\na,1739782900,1739782800\n", "--start-column from --end-column to"),
        (PLAN, "team,queued,picked,dropped\na,1739782800,1739782805,1739782809\n", "picked --end-column dropped"),
        (PLAN, "team,in,out,last_updated\na,1739782800,1739782805,1739782809\n", "in --end-column out"),
        (PLAN, "job,team,timestamp\n1,a,2025-02-17 09:00\n", "the only time in it is 'timestamp'"),
        (PLAN, "team talk\nann 12\nbenedict 3\n", "line 1: no column gives the duration among 'team', 'talk'"),
        (PLAN, "team;note;talk\na;one, two, three, four, five;12\n", "line 1: no column gives the duration"),
        (PLAN, 'team,info\na,"{""talk_ms"": 12}"\n', "info.talk_ms"),
        (PLAN, json.dumps([{"n": 1, "calls": [{"talk_time": 12}]}]), "in 'calls'"),
        (PLAN, '{"team": "a", "talk": 1}\n{"team": "a", "talk": 2}\n', "no column gives the duration"),
        (f"{PLAN} --group-column taem", "team,duration\na,1\n", "'taem' is not among"),
        (PLAN, f"team,runtime,start,end\na,python3,{SPAN}\n", "'python3' in column 'runtime'"),
        (f"{PLAN} --skip-bad-rows", "team,duration,value\na,1,high\n", "'high' in column 'value'"),
        (PLAN, "team,duration,status\na,1,won\n", "is no known status"),
        (PLAN, "team,duration,status,reward\na,1,open,1\n", "1 not finished"),
        (f"{PLAN} --group-column team", "team,duration\n,1\n", "1 no group"),
        (PLAN, "team,duration\na,1\na,soon\n", "line 3: 'soon'"),
        (PLAN, "team,duration\na,12:30\n", "minutes:seconds"),
        (REPLAY, "team,submit,duration\na,01/02/2025 09:00,5\na,02/02/2025 09:00,5\n", "day or the month first"),
        (f"{REPLAY} --capacity 77248", "team,submit,duration,size\na,0,5,40001\na,1,5,50001\n", "no job would wait"),
        (f"{PLAN} --nest", "team,duration,parent\n" + "".join(f"a,1,p{n}\n" for n in range(4)), "parents of tasks"),
    ],
)
def test_following_the_advice(run, command, text, cause):
    code, said = run(command, text)
    assert code
    assert cause in said[-1]
    advice = re.search(rf"(?:give|as in|with) ((?:(?:{_FLAG}) ?)+)", said[-1].replace("with another column or ", ""))
    code, said = run(f"{command} {advice[1]}", text)
    assert (code, said[0][:5]) == (0, "Read ")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,team,note\n1,a,fine\n", "none holds lengths of time"),
        ("id,team,started\n1,a,2025-02-17 09:00\n", "the only time in it is 'started'"),
        ("apiVersion: v1\nitems:\n- apiVersion: batch/v1\n  kind: Job\n", "it is YAML"),
        ('<?xml version="1.0"?>\n<jobs><job team="a, b"/></jobs>\n', "it is XML"),
        ('team=a took=4s msg="all done"\nteam=b took=2s msg=no\n', "it is lines of name=value"),
        ('[\n ["team", "duration"],\n ["a", 4]\n]', "it holds no JSON objects"),
        ('{"total_count": 0, "jobs": []}', "its list of tasks is empty"),
        ("team,duration,status\na,,running\n", "1 not finished"),
    ],
)
def test_no_flag_is_advised_where_none_would_help(refusal, text, cause):
    message = refusal(text)
    assert cause in message
    assert "export" in message
    assert " --" not in message
