"""Logs as products other than the known ones write them. In a sample, @5 is a date and #5 a Unix time, 5 s in."""

import json
import re
from datetime import UTC, datetime

import pytest

T = 1_772_438_400
OK_AND_FAILED = "a 60 ok; b 20 failed"


def timed(text):
    text = re.sub(r"@(\d+)", lambda at: f"{datetime.fromtimestamp(T + int(at[1]), UTC):%Y-%m-%d %H:%M:%S}", text)
    return re.sub(r"#(\d+)", lambda at: str(T + int(at[1])), text)


def records(titles, *rows):
    """JSON Lines, in which a title with dots is a nested field."""
    lines = []
    for row in rows:
        lines.append(record := {})
        for title, value in zip(titles.split(), row, strict=True):
            *outers, name = title.split(".")
            inner = record
            for outer in outers:
                inner = inner.setdefault(outer, {})
            inner[name] = value
    return "".join(f"{json.dumps(line)}\n" for line in lines)


@pytest.fixture
def summary(tasks):
    def summary(text, **options):
        return "; ".join(
            f"{group} {seconds:g} {'cut' if cut_off else 'ok' if reward else 'failed'}"
            for group, seconds, reward, cut_off in tasks(timed(text), **options)
        )

    return summary


@pytest.mark.parametrize(
    "titles",
    [
        "Team,Submitted On,Started On,Finished On,Result",
        "user_email,request_time,start_datetime,end_datetime,status",
        "author_login,date_queued,date_started,date_completed,EXECUTION_STATUS",
        "jobQueue,time_submit,time_start,time_end,state.result_state",
        "project.name,queueTime,startDate,stopDate,TrainingJobStatus",
        "work_queue_name,inserted_at,attempted_at,completed_at,state_type",
        "project_slug,QUEUED_TIMESTAMP,START_TIMESTAMP,closeTime,STAT",
    ],
)
def test_variations_of_the_usual_names(read, summary, titles):
    text = f"{titles}\na,@0,@4,@64,succeeded\nb,@0,@6,@26,failed\n"
    assert summary(text) == OK_AND_FAILED
    assert read(timed(text)).wait.tolist() == [4, 6]


@pytest.mark.parametrize("titles", ["cpus_req,cpus_alloc", "gpu_num,cpu_num", "n,CORES_USED", "n,Number of cores"])
def test_variations_of_sizes(read, titles):
    assert read(f"team,duration,{titles}\na,1,4,8192\nb,1,1,2\n").size.tolist() == [8192, 2]


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("team,duration,size\na,1,4096\n", "nothing shows that tasks queued"),
        ("submit,duration,size\n0,1,4097\n", "many of its large numbers are odd"),
        ("submit,duration,size\n0,1,2000000\n", "it reaches 1,000,000"),
        ("team,duration,num_nodes\na,1,90210\n", "nothing shows that tasks queued"),
    ],
)
def test_a_size_that_is_left_out_says_why(read, rows, doubt):
    log = read(rows)
    assert log.size is None
    assert doubt in log.left_out["size"]


def test_sizes_in_nodes_or_beside_a_formula(read):
    assert read("team,duration,num_nodes\na,1,16\nb,1,1\n").size.tolist() == [16, 1]
    text = records("Owner RemoteWallClockTime RequestCpus CpusProvisioned", ("a", 5, 4, 4), ("b", 5, "/Expr(x)/", 8))
    assert read(text).size.tolist() == [4, 8]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("user,state,Completed,duration\na,ok,@60,60\nb,timed out,-,700000\n", "a 60 ok"),
        ("user,state,closed_at,duration\na,ok,@60,60\nb,timed out,,700000\n", "a 60 ok"),
        ("user,state,end,duration\na,ok,@60,60\nb,timeout,0001-01-01T00:00:00Z,700000\n", "a 60 ok"),
        ("user,state,end,duration\na,ok,#60,60\nb,timeout,0,700000\n", "a 60 ok"),
        ("user,state,start,end\na,ok,@0,@60\nb,timeout,@0,1970-01-01 00:00:00\n", "a 60 ok"),
        ("user,state,start,end\na,ok,@0,@60\nb,failed,Never,@4\n", "a 60 ok"),
        ("user,state,start_s,end_s\na,failed,0,15\nb,failed,2010,2020\n", "a 15 failed; b 10 failed"),
        ("user,state,start_ns,end_ns\na,ok,0,1500000000\nb,ok,1500000000,2000000000\n", "a 1.5 ok; b 0.5 ok"),
        (
            "user,Date started,Time started,Date finished,Time finished\na,2026-03-02,23:50,2026-03-03,00:10\n",
            "a 1200 ok",
        ),
        ("user,startTime,closeTime,executionTime\na,@0,@9,@0\n", "a 9 ok"),
        (
            "user,attempted_at,completed_at,discarded_at,state\na,@0,@60,,completed\nb,@0,,@20,discarded\n",
            OK_AND_FAILED,
        ),
    ],
)
def test_starts_and_ends(summary, text, expected):
    assert summary(text) == expected


@pytest.mark.parametrize(
    ("unit", "one", "other"), [("ms", 60_000, 1_200_000), ("us", 6e7, 12e8), ("ns", 6e10, 12e11), ("m", 1, 20)]
)
def test_the_ends_show_the_unit_of_bare_durations(read, unit, one, other):
    text = timed(f"team,start,end,duration\na,@0,@60,{one}\nb,@0,@1201,{other}\n")
    assert read(text).duration.tolist() == pytest.approx([60, 1200])
    assert f"was read in {unit} " in read(text).warnings[0]
    assert read(text, duration_unit="s").duration.tolist() == [one, other]


def test_the_unit_shows_in_numbers_with_separators(summary):
    assert summary("team;start;end;duration\na;@0;@60;60 000\nb;@0;@20;20 000\n") == "a 60 ok; b 20 ok"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("team,duration,start,end\na,4,@0,@60\nb,2,@0,@300\n", {}),
        ("team,durationNano\na,4000000000\nb,2000000000\n", {}),
        ("team,time worked,started_on,closed_at\na,4,@0,@900\nb,2,@0,@900\n", {}),
        ("team,duration,picked,closed_at\na,4,@0,@900\nb,2,@0,@900\n", {"columns": {"start": "picked"}}),
        ("team,duration,phase\na,4,building\nb,2,processing\n", {}),
        ("team,duration,event\na,4,wedding\nb,2,failed\n", {}),
        ("team,duration,reward,payment_status,error\na,4,1,ok,\nb,2,1,failed,card declined\n", {}),
        ("team,duration,error\na,4,3e-05\nb,2,No error\n", {}),
        ("team,duration,status,error\na,4,success,retried once\nb,2,success,\n", {}),
        ("team,duration,status,result\na,4,SUCCESS,Error: none\nb,2,SUCCESS,job done\n", {}),
        ("team,duration,error\na,4,boom\nb,2,\n", {"columns": {"status": "none"}}),
        ("team,duration,status,error\na,4,done,boom\nb,2,done,\n", {"columns": {"status": "status"}}),
    ],
)
def test_columns_that_only_look_the_part(summary, text, options):
    assert summary(text, **options) == "a 4 ok; b 2 ok"


def test_dates_without_times_may_stand_beside_the_durations(refusal, summary):
    text = "team,start_on,end_on,talk\na,2026-03-02,2026-03-02,4\n"
    assert "--duration-column" in refusal(text)
    assert summary(text, columns={"duration": "talk"}) == "a 4 ok"


@pytest.mark.parametrize(
    "text",
    [
        "team,duration,status\na,60,TASK_FINISHED\nb,20,TASK_FAILED\nb,3,TASK_STARTED\n",
        "team,duration,state\na,60,JOB_STATE_SUCCEEDED\nb,20,Failed (exit code 2)\n",
        "team,duration,state\na,60,Completed\nb,20,Error: out of disk\nb,,PROVISIONING\n",
        "team,duration,event\na,0,job.started\na,60,job.completed\nb,20,job.failed\n",
        "team,duration,state,finalStatus\na,60,FINISHED,SUCCEEDED\nb,20,FINISHED,FAILED\n",
        "team,duration,failed\na,60,false\nb,20,true\n",
        "team,duration,error\na,60,\nb,20,E42\n",
        records("user duration state error_result", ("a", 60, "DONE", None), ("b", 20, "DONE", {"reason": "invalid"})),
        records("job.queue job.duration result.status", ("a", 60, "ok"), ("b", 20, "failed")),
        "worker,queue,duration,status\nip-10-0-0-1,a,60,ok\nbox:4411,b,20,failed\n",
        "task_name,worker,status,date_started,date_done\na,w@box,SUCCESS,@0,@60\nb,w@box,FAILURE,@0,@20\n",
        records("customer.name calls", ("a", [{"state": "ok", "took": 60}]), ("b", [{"state": "failed", "took": 20}])),
    ],
)
def test_groups_and_outcomes(read, summary, text):
    assert summary(text) == OK_AND_FAILED
    assert read(timed(text)).failed.tolist() == [False, True]


def test_a_reason_may_tell_of_a_time_out(summary):
    assert summary("team,duration,status\na,9,Failed(PipelineRunTimeout)\n") == "a 9 cut"


def test_the_verdict_around_tasks_is_offered(read, summary):
    text = records("team status attempts", ("a", "Pass", [{"took": 60}]), ("b", "Failed", [{"took": 20}]))
    assert "If one of 'status' says otherwise, give --status-column" in read(text).warnings[0]
    assert summary(text, columns={"status": "status"}) == OK_AND_FAILED


@pytest.mark.parametrize(
    "text",
    [
        " team | state | took \n------+-------+------\n a    | ok    |   60\n b    | error |   20\n(2 rows)\n",
        "+---+\n| team | state | took |\n+---+\n| a | ok | 60 |\n| b | error | 20 |\n+---+\n2 rows in set (0.00 sec)\n",
        "| team | state | took |\n|:--|:-:|--:|\n| a | ok | 60 |\n| b | error | 20 |\n",
        "┌──┬──┐\n│ team │ state │ took │\n├──┼──┤\n│ a │ ok │ 60 │\n│ b │ node fail │ 20 │\n└──┴──┘\n",
        "team  state  took\n----  -----  ----\na     ok     60\nb     error  20\n\n(2 rows affected)\n",
        "  team  took  state\n0    a  60.0     ok\n1    b  20.0  error\n",
        "TEAM   STATE    TOOK   MESSAGE\na      ok       1m\nb      Failed   20s    child x failed\n",
        "team,took,state\nvarchar(20),decimal(10),varchar(8)\na,60,ok\nb,20,error\n",
    ],
)
def test_tables_as_shells_print_them(summary, text):
    assert summary(text) == OK_AND_FAILED


RESOURCE = "metadata.namespace spec.parallelism status"
ENDED = [{"state": {"terminated": {"finishedAt": "@20"}}}]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "origin,group_id,enqueued_at,started_at,ended_at,status\n"
            "a,g,@0,@0,@60,finished\nb,,@0,@0,@20,stopped\nb,,@0,,,rate_limited\n",
            OK_AND_FAILED,
        ),
        (
            "uuid,name,state,worker,received,started,failed,exception\n"
            "u,a,FAILURE,w,#0,#0,#5,TimeLimitExceeded(5)\nv,b,FAILURE,w,#0,#0,#5,ValueError()\n",
            "a 5 cut; b 5 failed",
        ),
        ("participant_id,status,time_taken\na,PARTIALLY APPROVED,60\nb,SCREENED OUT,20\nc,RESERVED,1\n", OK_AND_FAILED),
        ("StartDate,EndDate,Status,Duration (in seconds),Finished\n@0,@9,0,9,1\n@0,@5,40,5,1\n", "all 9 ok"),
        (
            records("responseId values.status values.duration values.finished", ("r", 0, 9, 0), ("s", 1, 5, 1)),
            "all 9 failed",
        ),
        (
            records(
                "state.display_value state.value assignment_group.display_value business_duration.display_value",
                ("Closed", "7", "a", "1 Minute"),
                ("Canceled", "8", "b", "1 Hour"),
            ),
            "a 60 ok",
        ),
        (records("author.displayName timeSpent timeSpentSeconds", ("a", "1d", 28_800)), "a 28800 ok"),
        (
            "NAME   STATUS     COMPLETIONS   DURATION   AGE\nx      Complete   1/1           9s         3d\n"
            "y      Failed     1/2           3d         3d\n",
            "all 9 ok",
        ),
        (
            "NAME COMPLETIONS DURATION AGE\nx 1/1 9s 3d\ny 0/1 3d 3d\n",
            "all 9 ok",
        ),
        (
            records(RESOURCE, ("b", 1, {"phase": "Failed", "startTime": "@0", "initContainerStatuses": ENDED})) * 2,
            "b 20 failed; b 20 failed",
        ),
        (records(RESOURCE, ("a", 1, {"start_time": "@0", "completion_time": "@60"})), "a 60 ok"),
    ],
)
def test_known_exports(summary, text, expected):
    assert summary(text) == expected


def test_a_name_that_a_format_passes_over_stays_unused(read):
    assert read(timed("annotator,lead_time,created_at\na,4,@0\n")).submit is None


def test_a_flower_task_has_another_task_for_its_parent(read):
    assert read("uuid,name,state,worker,retries,runtime,parent\nu,a,SUCCESS,w,0,5,v\n").parent is None


def test_an_argo_workflow_that_ran_out_of_time(read, summary):
    status = {"phase": "Failed", "message": "Step exceeded its deadline", "startedAt": "@0", "finishedAt": "@20"}
    text = records(RESOURCE, ("a", 10, status))
    assert summary(text) == "a 20 cut"
    assert read(timed(text)).size.tolist() == [1]
