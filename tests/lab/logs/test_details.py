"""Sizes, kinds, parents, submit times and waits."""

import numpy as np
import pytest


def names(labels):
    return [labels.names[code] if code >= 0 else None for code in labels.codes]


def test_a_table_with_everything(read):
    log = read(
        "submit,parent,group,kind,size,duration,limit,outcome,reward,wait\n"
        "17.25,p2,u1,k1,8,148,600,completed,1,111\n"
        "0,p1,u2,,0.5,600,600,timed_out,0,\n"
        "5,p1,u2,k1,2,1,600,pending,0,1\n"
        ",,u2,k2,128,20,600,failed,0,0\n"
    )
    np.testing.assert_array_equal(log.submit, [17.25, 0, np.nan])
    np.testing.assert_array_equal(log.wait, [111, np.nan, 0])
    assert log.size.tolist() == [8, 0.5, 128]
    assert log.failed.tolist() == [False, False, True]
    assert (names(log.kind), names(log.parent)) == (["k1", None, "k2"], ["p2", "p1", None])
    assert "size from 'size'" in log.description


def test_wholly_empty_columns_are_as_good_as_absent(read):
    log = read("submit,parent,group,kind,size,duration,limit,outcome,reward,wait\n0,,u1,,1,97,,,,\n60,,u2,,4,3,,,,\n")
    assert (log.reward.tolist(), log.submit.tolist()) == ([1, 1], [0, 60])
    assert (log.parent, log.kind, log.wait, log.failed) == (None, None, None, None)


SACCT = (
    "JobID|User|Account|Partition|Submit|Start|Elapsed|NCPUS|State\n"
    "1|ann|phys|gpu|2024-01-01T23:59:00|2024-01-02T00:01:00|00:10:00|2K|COMPLETED\n"
    "2|bo|chem|cpu|2024-01-02T00:00:00|2024-01-02T00:00:00|00:10:00|4|CANCELLED by 5\n"
)


def test_sacct(read):
    log = read(SACCT)
    assert (log.size.tolist(), log.wait.tolist(), np.diff(log.submit).tolist()) == ([2048, 4], [120, 0], [60])
    assert (names(log.kind), log.parents_of_groups()) == (["gpu", "cpu"], {"ann": "phys", "bo": "chem"})
    assert log.failed.tolist() == [False, True]
    assert read(SACCT, columns={"group": "Account"}).parent is None


@pytest.mark.parametrize("role", ["size", "kind", "parent", "submit", "wait"])
def test_each_can_be_turned_off(read, role):
    assert getattr(read(SACCT, columns={role: "none"}), role) is None


def test_swf(read):
    log = read("1 0 5 50 4 -1 -1 4 60 -1 1 7 3 -1 -1 -1 -1 -1\n2 9 -1 50 8 -1 -1 8 600 -1 0 8 3 -1 -1 -1 -1 -1\n")
    assert (log.size.tolist(), log.submit.tolist(), log.kind, log.parent.names) == ([4, 8], [0, 9], None, ["3"])
    np.testing.assert_array_equal(log.wait, [5, np.nan])


@pytest.mark.parametrize(
    ("role", "cells"),
    [
        ("size", ["20480", "913", "77210", "4096"]),
        ("size", ["S", "M", "L", "S"]),
        ("kind", ["a", "b", "c", "d"]),
        ("parent", ["t1", "t2", "t3", "t4"]),
    ],
)
def test_a_look_alike_column_is_left_out_with_a_warning(read, role, cells):
    log = read(f"group,duration,{role}\n" + "".join(f"a,1,{cell}\n" for cell in cells))
    assert getattr(log, role) is None
    assert f"Column '{role}' was left out" in " ".join(log.warnings)


def test_a_named_column_is_used_or_refused(read, refusal):
    assert read("group,duration,size\na,1,20480\n", columns={"size": "size"}).size.tolist() == [20480]
    assert "line 2: 'XL'" in refusal("group,duration,size\na,1,XL\n", columns={"size": "size"})


def test_handing_in_the_work_is_no_arrival(read):
    log = read("user,started,submitted,duration\na,2024-01-01 10:00,2024-01-01 10:05,300\n")
    assert (log.submit, log.wait) == (None, None)


def test_in_the_log_of_a_queue_a_cancelled_task_used_its_time(read):
    log = read("submit,group,duration,outcome\n0,a,5,completed\n1,a,7,cancelled\n2,a,0,cancelled\n")
    assert (log.duration.tolist(), log.failed.tolist(), log.skipped) == ([5, 7], [False, True], {"never started": 1})


def test_day_numbers_are_not_taken_for_seconds(read):
    rows = "a,1,45691.25\na,1,45691.75\n"
    log = read(f"group,duration,submit\n{rows}")
    assert log.submit is None
    assert "submit_days" in log.warnings[0]
    assert np.diff(read(f"group,duration,submit_days\n{rows}").submit).tolist() == [43200]


@pytest.mark.parametrize(
    ("title", "cell", "columns", "durations"),
    [
        ("size", 4, {}, [5, 10]),
        ("size", 1000000, {"size": "size"}, [5, 10]),
        ("size", 1000000, {}, [10]),
        ("size", 4, {"size": "none"}, [10]),
        ("submit", 4, {"size": "none", "wait": "none"}, [5, 10]),
        ("submit", 4, {"submit": "none"}, [10]),
        ("submit", "soon", {}, [10]),
    ],
)
def test_only_a_column_that_is_used_makes_a_cancelled_task_a_failure(read, title, cell, columns, durations):
    text = f"group,duration,status,{title}\na,5,cancelled,{cell}\na,10,completed,{cell}\n"
    assert read(text, columns=columns).duration.tolist() == durations


@pytest.mark.parametrize(("title", "scale"), [("submit", 1), ("submit", 1000), ("submit_ms", 1000)])
def test_a_zero_among_unix_times_is_missing(read, title, scale):
    log = read(f"user,duration,{title}\na,9,0\nb,9,{1700000000 * scale}\nb,9,{1700000001 * scale}\n")
    np.testing.assert_allclose(log.submit, [np.nan, 1700000000, 1700000001], rtol=0, atol=1e-3)
    assert "counts as missing" in " ".join(log.warnings)


def test_a_zero_is_the_origin_of_times_that_count_from_the_start(read):
    log = read("user,duration_ms,submit\n" + "".join(f"a,9,{step * 400_000_000}\n" for step in range(6)))
    assert log.submit.tolist() == [step * 400_000 for step in range(6)]


@pytest.mark.parametrize(
    ("fields", "size"),
    [
        ("exec_host=n1/0+n1/1+n1/2+n1/3 Resource_List.ncpus=1 Resource_List.nodes=1:ppn=4", 4),
        ("Resource_List.ncpus=1 Resource_List.nodes=2:ppn=3", 6),
        ("exec_host=n1/0 Resource_List.ncpus=8", 8),
        ("resources_used.ncpus=2", 2),
    ],
)
def test_a_pbs_job_has_the_largest_of_its_counts(read, fields, size):
    entry = f"01/23/2014 01:06:06;E;1.head;user=a {fields} Exit_status=0 resources_used.walltime=00:57:08\n"
    assert read(entry).size.tolist() == [size]
