"""The exports of task queues, clusters, help desks and labelling tools, under their own field names."""

import json

import pytest

T = 1_739_782_800


def at(seconds):
    return f"2025-02-17T09:{seconds // 60:02}:{seconds % 60:02}Z"


def lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


containers = pytest.mark.parametrize("save", [lines, json.dumps, lambda items: json.dumps({"items": items}, indent=1)])


def test_flower(read, tasks):
    def task(name, state, **times):
        return {"uuid": "u", "name": name, "state": state, "worker": "big@n1", "client": None, "received": T} | times

    done = task("mail", "SUCCESS", started=T + 2, succeeded=T + 5, runtime=3, result="'7'", routing_key="celery")
    listed = {"a": done, "b": task("pdf", "FAILURE", started=T + 4, failed=T + 9), "c": task("pdf", "REVOKED")}
    assert tasks(json.dumps(listed)) == [("mail", 3, 1, False), ("pdf", 5, 0, False)]
    assert read(json.dumps(listed)).wait.tolist() == [2, 4]
    assert read(json.dumps(listed), columns={"group": "worker"}).names == ["big@n1"]


def test_a_worker_is_a_group_unless_it_is_a_host(read):
    text = "task_name,worker,runtime\nmail,{},1\npdf,{},2\n"
    assert read(text.format("celery@n1", "celery@n2")).names == ["mail", "pdf"]
    assert read(text.format("ann@example.org", "bo@example.org")).names == ["ann@example.org", "bo@example.org"]


def test_rq_jobs_go_by_their_queue_and_not_their_worker(read):
    log = read(
        "id,origin,worker_name,status,enqueued_at,started_at,ended_at\n"
        f"1,high,5f0c,finished,{at(0)},{at(1)},{at(5)}\n2,low,9b71,failed,{at(0)},{at(2)},{at(4)}\n"
    )
    assert (log.names, log.duration.tolist(), log.reward.tolist()) == (["high", "low"], [4, 2], [1, 0])


def test_airflow_from_its_database(read):
    log = read(
        "dag_id,task_id,state,queued_dttm,start_date,end_date,duration,pool_slots\n"
        f"etl,a,success,{at(0)},{at(5)},{at(25)},20,4\netl,b,upstream_failed,,{at(25)},{at(25)},0,1\n"
        f"ml,c,failed,{at(0)},{at(9)},{at(19)},10,2\nml,d,failed,{at(0)},,{at(50)},0,2\n"
    )
    assert (log.names, log.cost.tolist(), log.wait.tolist()) == (["etl", "ml"], [80, 20], [5, 9])


@containers
def test_htcondor(read, tasks, save):
    def job(status, seconds, **more):
        times = {"QDate": T, "RemoteWallClockTime": seconds, "CompletionDate": T + 7 + seconds if status == 4 else 0}
        began = {"JobCurrentStartDate": T + 7} if seconds else {}
        return {"Owner": "ann", "JobStatus": status, "RequestCpus": 8, "ExitStatus": 0} | times | began | more

    jobs = [job(4, 60, ExitCode=0), job(4, 30, ExitCode=1), job(4, 20, ExitBySignal=True), job(3, 10), job(3, 0)]
    text = save([*jobs, job(2, 5)])
    assert [task[1:3] for task in tasks(text)] == [(60, 1), (30, 0), (20, 0), (10, 0)]
    assert (read(text).size.tolist(), read(text).wait.tolist()) == ([8] * 4, [7] * 4)


def test_what_condor_history_prints(tasks):
    listing = (
        " ID     OWNER          SUBMITTED   RUN_TIME     ST COMPLETED   CMD\n"
        "  12.0   ann             2/17 09:00   1+00:06:40 C   2/18 09:07 /bin/fold --fast a b\n"
        "  11.0   bo              2/17 08:00   0+00:00:10 X         ???  /bin/sleep 60\n"
    )
    assert tasks(listing) == [("ann", 86800, 1, False), ("bo", 10, 0, False)]
    chosen = "Owner ExitCode RemoteWallClockTime\nann 0 400.0\nbenedict undefined 10.0\nbo undefined 0.0\n"
    assert tasks(chosen)[:2] == [("ann", 400, 1, False), ("benedict", 10, 0, False)]
    assert len(tasks(chosen)) == 2


@containers
@pytest.mark.parametrize("options", [{}, {"format": "sge"}])
def test_grid_engine_9(read, tasks, save, options):
    def job(failed, status, seconds, start=T + 30, **more):
        times = {"submission_time": T * 10**6, "start_time": start * 10**6, "end_time": (start + seconds) * 10**6}
        names = {"job_number": 7, "owner": "ann", "group": "staff", "project": "phys", "qname": "long", "slots": 4}
        usage = {"usage": {"rusage": {"ru_wallclock": seconds}}}
        return names | times | usage | {"failed": failed, "exit_status": status} | more

    jobs = [job(0, 0, 50), job(0, 0, 49, pe_taskid="1.n1"), job(100.0, 0.0, 20), job(26, 0, 0, start=0)]
    text = save([*jobs, job(37, 137, 65, category="-l h_rt=60")])
    assert tasks(text, **options) == [("ann", 50, 1, False), ("ann", 20, 0, False), ("ann", 65, 0, True)]
    assert (read(text).wait.tolist(), read(text).parents_of_groups()) == ([30] * 3, {"ann": "phys"})


def test_a_grid_engine_job_without_its_codes_is_no_success(refusal):
    job = {"job_number": 1, "owner": "ann", "start_time": T, "end_time": T + 1, "failed": None, "exit_status": 0}
    assert "line 1: 'failed None, exit_status 0'" in refusal(lines([job, job]))


def resource(spec, status):
    return {"metadata": {"name": "j", "namespace": "red", "creationTimestamp": at(0)}, "spec": spec, "status": status}


@containers
def test_kubernetes_jobs(read, tasks, save):
    def job(*types, reason="", **status):
        pod = {"containers": [{"resources": {"requests": {"cpu": cpus}}} for cpus in ("500m", "1")]}
        conditions = [
            {"type": type, "status": "True", "reason": reason, "lastTransitionTime": at(20 + 10 * step)}
            for step, type in enumerate(types)
        ]
        spec = {"parallelism": 4, "completions": 2, "template": {"spec": pod}}
        return resource(spec, {"conditions": conditions, "startTime": at(5)} | status)

    jobs = [job("SuccessCriteriaMet", "Complete", completionTime=at(30)), job("FailureTarget", "Failed")]
    text = save([*jobs, job("Failed", reason="DeadlineExceeded"), job(active=1), job("Suspended")])
    assert tasks(text) == [("red", 25, 1, False), ("red", 25, 0, False), ("red", 15, 0, True)]
    assert (read(text).size.tolist(), read(text).wait.tolist()) == ([3] * 3, [5] * 3)


def test_kubernetes_pods_and_workflows(tasks):
    ended = [{"state": {"terminated": {"finishedAt": at(end)}}} for end in (9, 7)]
    pods = [{"phase": phase, "startTime": at(1), "containerStatuses": ended} for phase in ("Succeeded", "Failed")]
    assert tasks(lines(resource({}, pod) for pod in pods)) == [("red", 8, 1, False), ("red", 8, 0, False)]
    workflow = resource({}, {"phase": "Error", "startedAt": at(1), "finishedAt": at(4)})
    assert tasks(json.dumps([workflow])) == [("red", 3, 0, False)]


@containers
def test_label_studio(tasks, save):
    def annotation(who, seconds, cancelled=False):
        answer = {"result": [{"type": "choices", "value": {"start": 1, "end": 2}}], "was_cancelled": cancelled}
        return {"completed_by": {"id": 1, "email": who}, "lead_time": seconds} | answer

    item = {"data": {"duration": 900}, "project": 1, "drafts": [{"user": "x", "lead_time": 1}] * 5}
    text = save(
        [
            item | {"annotations": each}
            for each in ([annotation("a", 4), annotation("b", 9, True)], [annotation("b", 6)])
        ]
    )
    assert tasks(text) == [("a", 4, 1, False), ("b", 6, 1, False)]


def test_the_length_of_a_labelled_recording_is_no_duration(tasks):
    assert tasks("annotator,category,duration,lead_time\n3,speech,900,12.5\n") == [("3", 12.5, 1, False)]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("time_worked", "5400"),
        ("Time worked", "1 Hour 30 Minutes"),
        ("business_duration", "1970-01-01 01:30:00"),
        ("time_worked,business_stc", "0,5400"),
        ("opened_at,resolved_at", "2025-02-17 09:00:00,2025-02-17 10:30:00"),
        ("opened_at,closed_at,calendar_stc", "2025-02-17 09:00:00,2025-02-27 10:30:00,5400"),
    ],
)
@pytest.mark.parametrize("states", [("Closed Complete", "Awaiting User Info", "Canceled"), "728"])
def test_servicenow(tasks, titles, cells, states):
    rows = "".join(f"INC001,Network,Ann,Desk,{state},{cells}\n" for state in states)
    assert tasks(f"number,category,assigned_to,assignment_group,state,{titles}\n{rows}") == [("Desk", 5400, 1, False)]


def test_a_ticket_without_time_worked_does_not_count_from_its_opening(read):
    log = read(f"assigned_to,opened_at,closed_at,time_worked\nAnn,{at(0)},{at(900)},60\nBo,{at(0)},{at(900)},\n")
    assert (log.duration.tolist(), log.skipped, log.wait) == ([60], {"no duration": 1}, None)


def test_zendesk(read):
    titles = [f"Full resolution time in minutes{hours}" for hours in (" within business hours", "")]
    text = f"Assignee,Status,Resolution time,{','.join(titles)}\nAnn,Solved,2,30,120\n"
    assert read(text).duration.tolist() == [1800]
    assert read(text, columns={"duration": titles[1]}).duration.tolist() == [7200]


def test_qualtrics(tasks):
    rows = [("IP Address", 60, True), ("Survey Preview", 5, True), ("IP Address", 30, False)]
    text = "StartDate,EndDate,Status,Duration (in seconds),Finished,Q1\n"
    text += 'Start Date,End Date,Response Type,Duration (in seconds),Finished,"Cats,\nor dogs?"\n'
    text += "".join(f"{at(0)},{at(seconds)},{type},{seconds},{done},x\n" for type, seconds, done in rows)
    assert tasks(text) == [("all", 60, 1, False), ("all", 30, 0, False)]


def test_toloka(tasks):
    titles = "\t".join(f"ASSIGNMENT:{name}" for name in ("worker_id", "status", "started", "submitted"))
    rows = f"a\tw1\tAPPROVED\t{at(0)}\t{at(30)}\n" * 2 + f"b\tw2\tREJECTED\t{at(0)}\t{at(4)}\n"
    assert tasks(f"INPUT:item\t{titles}\n{rows}") == [("w1", 15, 1, False)] * 2 + [("w2", 4, 0, False)]


@pytest.mark.parametrize(
    "titles",
    ["participant_id,status,started_datetime,completed_date_time,time_taken", "user,state,start,end,duration"],
)
@pytest.mark.parametrize(("seconds", "durations"), [(400_000, [600]), (3600, [600, 3600])])
def test_a_time_out_whose_clock_ran_on(read, titles, seconds, durations):
    text = f"{titles}\na,APPROVED,{at(0)},{at(600)},600\nb,TIMED-OUT,{at(0)},,{seconds}\n"
    assert read(text).duration.tolist() == durations
    assert read(text, columns={"end": "none"}).duration.tolist() == [600, seconds]


@pytest.mark.parametrize("start", ["", "NULL", "0001-01-01T00:00:00Z", "1970-01-01 00:00:00"])
@pytest.mark.parametrize("duration", ["", "0", "0.0", "00:00:00", None])
def test_a_failure_that_never_started(read, start, duration):
    rows = ["team,status,start,end", f"a,failed,{at(0)},{at(9)}", f"a,failed,{start},{at(9)}"]
    if duration is not None:
        rows = [f"{row},{cell}" for row, cell in zip(rows, ["duration", 9, duration], strict=True)]
    log = read("\n".join(rows))
    assert (log.duration.tolist(), log.skipped) == ([9], {"never started": 1})


def test_a_failure_that_took_time_needs_no_start(read):
    assert read(f"team,status,start,duration\na,ok,{at(0)},9\na,failed,,4\n").duration.tolist() == [9, 4]


@pytest.mark.parametrize("title", ["created_at", "queued_when", "QDate", "received", "Creation time", "scheduledAt"])
def test_names_of_submit_times(read, title):
    log = read(f"team,{title},started,duration,status\na,{at(0)},{at(5)},9,ok\na,{at(0)},{at(7)},9,cancelled\n")
    assert (log.wait.tolist(), log.failed.tolist()) == ([5, 7], [False, True])


@pytest.mark.parametrize("cells", ["received,20480", "created,2025-02-17", f"created_at,{at(9)}"])
def test_a_vague_name_that_holds_no_arrivals_changes_nothing(read, cells):
    title, cell = cells.split(",")
    log = read(f"team,started,duration,status,{title}\na,{at(0)},9,ok,{cell}\na,{at(0)},9,cancelled,{cell}\n")
    assert (len(log), log.submit, log.warnings) == (1, None, [])


def test_a_time_of_creation_alone_makes_no_queue(read):
    log = read(f"team,created_at,duration,status\na,{at(0)},9,ok\na,{at(1)},9,cancelled\n")
    assert (log.submit.tolist(), log.skipped) == ([T], {"cancelled": 1})


@pytest.mark.parametrize(
    ("title", "sizes", "used"),
    [
        ("submit", [1, 16, 32, 77248], True),
        ("submit", [3000, 750, 1500, 9000], True),
        ("submit", [2311, 913, 77210, 4096], False),
        ("submit", [1 << 20, 1 << 21, 512, 512], False),
        ("id", [1024, 2048, 4096, 512], False),
    ],
)
def test_thousands_of_cores_or_bytes(read, title, sizes, used):
    log = read(f"{title},team,duration,size\n" + "".join(f"0,a,1,{size}\n" for size in sizes))
    assert log.cost.tolist() == (sizes if used else [1] * 4)
    assert "--size-column" in log.warnings[0]


def test_a_completion_time_that_is_a_date(tasks):
    assert tasks(f"namespace,startTime,completionTime\nred,{at(0)},{at(9)}\n") == [("red", 9, 1, False)]
