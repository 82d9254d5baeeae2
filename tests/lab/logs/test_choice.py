"""Which column is used where several might be, and what the user is told about it."""

import json

import pytest


def warnings(log):
    return " ".join(log.warnings)


@pytest.mark.parametrize(
    ("columns", "success", "failure", "waiting"),
    [
        ("status,conclusion", "completed,success", "completed,startup_failure", "in_progress,"),
        ("result,state", "passed,finished", "failed,finished", ",queued"),
        ("status,result", "completed,succeeded", "completed,failed", "notStarted,none"),
        ("state,exit_code", "done,0", "done,2", "running,"),
        ("status,success", "finished,true", "finished,false", "pending,false"),
        ("state,outcome", "CA,ok", "NY,error", "TX,pending"),
        ("state,result", "SUCCESS,False", "FAILURE,", "RECEIVED,"),
        ("status,result", "done,pass", "error,", "new,"),
    ],
)
def test_the_verdict_comes_from_the_column_that_tells_outcomes_apart(tasks, columns, success, failure, waiting):
    text = f"team,duration,{columns}\na,1,{success}\na,2,{failure}\na,3,{waiting}\n"
    assert tasks(text) == [("a", 1, 1, False), ("a", 2, 0, False)]


def test_completed_is_no_verdict_even_beside_failures(read):
    log = read("team,duration,status,conclusion\na,1,completed,success\na,1,completed,failure\na,1,failed,\n")
    assert log.reward.tolist() == [1, 0, 0]


def test_verdicts_that_disagree_are_pointed_out(read):
    log = read("team,duration,status,exit_code\na,1,ok,3\na,2,failed,1\n")
    assert log.reward.tolist() == [1, 0]
    assert "--exit-code-column 'exit_code'" in warnings(log)


def test_durations_that_disagree_are_pointed_out_with_advice_that_works(read):
    text = "team,duration,start,end\na,{},2024-01-01 10:00:00,2024-01-01 10:01:30\n"
    assert read(text.format(90)).warnings == []
    assert "90 s and not 2.5 s. To go by that, give --duration-column none" in warnings(read(text.format(2.5)))
    assert read(text.format(2.5), columns={"duration": "none"}).duration.tolist() == [90]
    assert "'elapsed' disagrees" in warnings(read("team,duration,elapsed\na,5,500\n"))


def test_groups_that_disagree_are_pointed_out(read):
    assert "'worker_id' would give other groups" in warnings(read("username,worker_id,duration\na,1,5\na,2,5\n"))
    assert read("username,worker_id,duration\na,1,5\nb,2,5\n").warnings == []


def test_a_full_column_is_preferred_unless_the_other_is_named(read):
    text = "team,user,duration\n,ann,1\nN,bo,2\n,bo,3\n"
    assert read(text).names == ["ann", "bo"]
    assert read(text, columns={"group": "team"}).skipped == {"no group": 2}


def test_without_a_group_all_tasks_are_in_one(read):
    log = read("Report of duration, March\nwho,duration,id\na,1,7\nb,2,8\n")
    assert (log.names, log.duration.tolist()) == (["all"], [1, 2])
    assert "'who', 'id' does, give --group-column" in warnings(log)
    assert read("what,hours\nx,1\ny,2\nTotal,3\n").skipped == {"total": 1}
    assert read("duration\n1\n2\n").duration.tolist() == [1, 2]
    assert read("team,duration\na,1\nb,2\n", columns={"group": "none"}).names == ["all"]


@pytest.mark.parametrize(
    ("title", "seconds"),
    {
        **dict.fromkeys(["HoursLogged", "HOURS_LOGGED", "hourslogged", "Hrs worked", "Time (h) spent"], 7200),
        **dict.fromkeys(["MinutesSpent", "DURATION_MINS", "duration [min] net", "TimeInMinutes"], 120),
        **dict.fromkeys(["DURATIONMS", "elapsedms", "MSElapsed", "ms_taken", "durationMS"], 0.002),
        **dict.fromkeys(["admins", "items", "User's time", "h_rt", "Duration (h:mm:ss)"], 2),
    }.items(),
)
def test_the_unit_in_a_header(read, title, seconds):
    assert read(f"team,{title}\na,2\n", columns={"duration": title}).duration.tolist() == [seconds]


@pytest.mark.parametrize("title", ["Hours (min)", "min_duration", "seconds_ms"])
def test_two_units_are_asked_about(read, refusal, title):
    text, columns = f"team,{title}\na,2\n", {"duration": title}
    assert "--duration-unit" in refusal(text, columns=columns)
    assert read(text, columns=columns, duration_unit="m").duration.tolist() == [120]


def test_a_header_may_explain_a_clock(read):
    assert read("team,Duration (h:mm)\na,1:30\n").duration.tolist() == [5400]
    assert read("team,Duration (mm:ss)\na,1:30\n").duration.tolist() == [90]


@pytest.mark.parametrize("blank", ["", "NA", "0", "-1"])
def test_a_missing_duration_comes_from_the_start_and_the_end(read, blank):
    log = read(f"team,status,duration_ms,start,end\na,ok,2000,,\na,failed,{blank},1700000000,1700000030\n")
    assert (log.duration.tolist(), log.skipped) == ([2, 30], {})


@pytest.mark.parametrize("row", ["a,failed,", ",failed,5"])
def test_skipped_rows_that_lean_to_one_outcome(read, row):
    assert "1 of those 1 tasks failed, against 0%" in warnings(read(f"team,status,duration\na,ok,2\n{row}\n"))
    assert read("team,status,duration\na,ok,2\na,ok,\n").warnings == []


@pytest.mark.parametrize(
    ("columns", "cells", "named"),
    [
        ("Start date,Start time,End date,End time", "13/02/2025,11:00 PM,14/02/2025,1:00 AM", {}),
        ("start,start_time,end,end_time", "2025-02-13,23:00,2025-02-14,01:00", {}),
        ("Date,Start,End", "2025-02-13,23:00,01:00", {}),
        ("Date,Start,End", "13 Feb 2025,09:00,11:00", {}),
        (
            "In date,In time,Out date,Out time",
            "2025-02-13,23:00,2025-02-14,01:00",
            {"start": "In time", "end": "Out date"},
        ),
    ],
)
def test_date_and_time_in_two_columns(read, columns, cells, named):
    assert read(f"user,{columns}\na,{cells}\n", columns=named).duration.tolist() == [7200]


def test_all_unknown_statuses_are_named_at_once(read, refusal):
    words = ["Solved", "Won it", "On-hold", "Parked", "UNSTABLE", "Won it", "up_for_retry", "Binned"]
    text = "team,duration,status\n" + "".join(f"a,1,{word}\n" for word in words)
    assert "'Won it' in column 'status' is no known status, nor is 'Parked', 'Binned'" in refusal(text)
    statuses = {"Won it": "completed", "Parked": "skip", "Binned": "failed"}
    assert read(text, statuses=statuses).reward.tolist() == [1, 1, 0, 1, 0]


def test_advice_that_cannot_help_is_not_given(refusal):
    assert "--skip-bad-rows" not in refusal("team,duration\na,soon\n")
    assert "--skip-bad-rows" in refusal("team,duration\na,soon\na,1\n")
    assert "--fields" not in refusal("team,length\na,1\n")
    assert "--fields" in refusal("a,1\nb,2\n")
    assert "sacct" not in refusal("Dear all\nthe log follows\n")


def test_github_runs(tasks):
    def run(conclusion):
        times = {"run_started_at": "2025-05-06T10:00:00Z", "updated_at": "2025-05-06T10:02:00Z"}
        return {"status": "completed", "conclusion": conclusion, "actor": {"login": "ann"}, **times} | {
            "created_at": "2025-05-06T09:00:00Z"
        }

    pages = [
        {"total_count": 3, "workflow_runs": runs} for runs in ([run("success"), run("cancelled")], [run("failure")])
    ]
    for text in ("".join(map(json.dumps, pages)), "\n".join(map(json.dumps, pages)), json.dumps(pages, indent=1)):
        assert tasks(text) == [("ann", 120, 1, False), ("ann", 120, 0, False)]


def test_jenkins_counts_in_milliseconds(read):
    builds = [{"_class": "hudson.model.FreeStyleBuild", "duration": 90000, "result": "SUCCESS"}]
    assert read(json.dumps({"builds": builds})).duration.tolist() == [90]


def test_crowdflower_goes_by_its_own_columns(tasks):
    text = (
        "worker_id,_created_at,_started_at,_worker_id,status,size\nx,1/3/2025 00:01:00,1/2/2025 23:59:00,501,sold,4\n"
    )
    assert tasks(text) == [("501", 120, 1, False)]
    renamed = "X_unit_id,X_created_at,X_started_at,X_worker_id,user\n9,1/3/2025 00:01:00,1/2/2025 23:59:00,501,x\n"
    assert tasks(renamed) == [("501", 120, 1, False)]


def test_mturk_from_the_api(tasks):
    times = {"AcceptTime": "2025-03-03T09:00:00-08:00", "SubmitTime": "2025-03-03T09:00:30-08:00"}
    assignments = [{"WorkerId": "W1", "AssignmentStatus": status, **times} for status in ("Approved", "Rejected")]
    assert tasks(json.dumps({"NumResults": 2, "Assignments": assignments})) == [
        ("W1", 30, 1, False),
        ("W1", 30, 0, False),
    ]


def test_jenkins_is_known_by_its_values_too(read):
    build = {"number": 1, "duration": 60000, "result": "SUCCESS", "timestamp": 1700000000000}
    for text in (json.dumps({"builds": [build, build]}), f"{json.dumps(build)}\n" * 2):
        assert read(text).duration.tolist() == [60, 60]
    assert read('[{"number": 1, "duration": 500, "result": "FAILURE"}]').duration.tolist() == [0.5]
    for other in ({"result": "ok"}, {"timestamp": "2024-01-01"}):
        assert read(json.dumps([build | other])).duration.tolist() == [60000]


def test_the_runs_that_gh_lists(tasks):
    times = {"createdAt": "2025-05-06T09:00:00Z", "startedAt": "2025-05-06T10:00:00Z"}
    runs = [
        {"name": name, "status": "completed", "conclusion": conclusion, "updatedAt": "2025-05-06T10:05:00Z"} | times
        for name, conclusion in [("CI", "success"), ("CI", "cancelled"), ("Docs", "failure")]
    ]
    assert tasks(json.dumps(runs)) == [("CI", 300, 1, False), ("Docs", 300, 0, False)]


@pytest.mark.parametrize(
    ("title", "seconds"),
    {
        **{"Duration (HH)": 7200, "Duration (mm)": 120, "elapsed_ss": 2, "duration_hh_mm_ss": 2},
        **{"duration_usecs": 2e-6, "Duration (nsec)": 2e-9, "runtimeMillisecs": 2e-3},
    }.items(),
)
def test_a_usual_name_with_a_rarer_unit(read, title, seconds):
    assert read(f"team,{title}\na,2\n").duration.tolist() == [seconds]


@pytest.mark.parametrize("title", ["Finish Date", "Completion Date", "Date Ended", "closed_on"])
def test_the_date_of_the_end_may_go_by_another_word(read, title):
    log = read(f"user,Date Started,Start Time,{title},End Time\na,2024-01-01,10:00,2024-01-03,11:00\n")
    assert log.duration.tolist() == [49 * 3600]


def test_borrowing_the_date_of_the_start_beside_an_unused_date(read):
    text = "user,Start Date,Start Time,{},End Time,status\na,2024-01-01,10:00,2024-01-03,11:00,ok\n"
    assert "If 'Handover Date' is the date of the end" in warnings(read(text.format("Handover Date")))
    assert read(text.format("End date")).duration.tolist() == [49 * 3600]
    assert read(text.format("Update")).warnings == []


def test_a_verdict_or_a_resolution(read):
    assert read("user,duration,status,verdict\na,5,finished,pass\nb,5,finished,fail\n").reward.tolist() == [1, 0]
    assert read("user,duration,verdict\na,5,pass\nb,5,fail\n").reward.tolist() == [1, 0]
    log = read("assignee,time spent,status,resolution\na,9,Closed,Fixed\nb,6,Closed,Won't Fix\nb,1,Open,\n")
    assert (log.duration.tolist(), log.skipped) == ([9], {"cancelled": 1, "not finished": 1})


@pytest.mark.parametrize(
    "text",
    [
        "user,duration,resolution\na,5,1080p\nb,5,720p\n",
        "user,duration,status,resolution\na,5,done,1080p\nb,5,done,720p\n",
        "user,duration,status,verdict\na,5,success,approved\nb,5,success,rejected\n",
    ],
)
def test_a_verdict_or_a_resolution_that_is_no_outcome(read, text):
    assert read(text).reward.tolist() == [1, 1]


def test_mturk_rejections_that_are_not_uploaded_yet(read):
    rows = "W1,Submitted,60\nW1,Submitted,60,,careless\nW1,Submitted,60,x,\nW1,Approved,60,,careless\n"
    assert read(f"WorkerId,AssignmentStatus,WorkTimeInSeconds,Approve,Reject\n{rows}").reward.tolist() == [1, 0, 1, 1]


def test_advice_on_a_rival_verdict_works(read):
    text = "user,duration,status,result\na,5,completed,{}\nb,5,completed,{}\n"
    assert "1 successes, as in line 3. To go by that, give --success-column 'result'." in warnings(
        read(text.format(1, 0))
    )
    assert read(text.format(1, 0), columns={"success": "result"}).reward.tolist() == [1, 0]
    assert "--status WORD=OUTCOME for 'AC', 'WA'" in warnings(read(text.format("AC", "WA")))
    statuses = {"AC": "completed", "WA": "failed"}
    assert read(text.format("AC", "WA"), columns={"status": "result"}, statuses=statuses).reward.tolist() == [1, 0]


@pytest.mark.parametrize(("returned", "last"), [("'failed'", "FAILURE"), ("42", "SUCCESS"), ("0", "FAILURE")])
def test_no_advice_to_go_by_what_a_task_returned(read, returned, last):
    ends = {"u1": ("SUCCESS", returned), "u2": (last, None)}
    flower = {id: {"worker": "w", "runtime": 5, "state": state, "result": got} for id, (state, got) in ends.items()}
    log = read(json.dumps(flower))
    assert log.reward.tolist() == [1, last == "SUCCESS"]
    assert "-column" not in warnings(log)


@pytest.mark.parametrize("columns", [{}, {"group": "_worker_id"}, {"group": "_channel"}])
def test_the_rows_of_a_crowdflower_page_share_its_time(read, columns):
    rows = "".join(
        f"1/2/2015 10:00:{end},1/2/2015 10:00:00,{who},c\n" for who, end in [(9, 30), (8, 30), (9, 30), (9, 40)]
    )
    log = read(f"_created_at,_started_at,_worker_id,_channel\n{rows}", columns=columns)
    assert log.duration.tolist() == [15, 30, 15, 40]


@pytest.mark.parametrize("cells", [("NULL", "NULL", "NULL"), ("N/A", "N/A", "x")])
def test_a_group_column_of_placeholders_yields_to_a_full_one(read, cells):
    text = "group,user,duration\n{},a,1\n{},b,2\n{},c,3\n".format(*cells)
    assert read(text).names == ["a", "b", "c"]
    assert read(text, columns={"group": "group"}).names == sorted(set(cells))
