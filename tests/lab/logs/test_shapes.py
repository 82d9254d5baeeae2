"""Tasks inside records or cells, tables split by spaces, and rows of labels."""

import csv
import io
import json

import polars as pl
import pytest

TASKS = [("ann", 5, 1, False), ("ann", 7, 0, False), ("bo", 9, 1, False)]
ATTEMPTS = [{"duration": 5, "status": "ok"}, {"duration": 7, "status": "failed"}, {"duration": 9, "status": "ok"}]
ORDERS = [
    {"user": "ann", "status": "open", "tags": [{"name": "x"}] * 9, "attempts": ATTEMPTS[:2]},
    {"user": "bo", "status": "open", "tags": [], "attempts": ATTEMPTS[2:]},
    {"user": "cy", "status": "open", "tags": [], "attempts": []},
]
WRAPPED = [{"user": task[0], "info": attempt} for task, attempt in zip(TASKS, ATTEMPTS, strict=True)]


def lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def in_cells(records):
    return [
        {name: cell if isinstance(cell, str) else json.dumps(cell) for name, cell in each.items()} for each in records
    ]


def table(records, separator=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, records[0], delimiter=separator)
    writer.writeheader()
    writer.writerows(in_cells(records))
    return text.getvalue()


def parquet(records):
    data = io.BytesIO()
    pl.DataFrame(records).write_parquet(data)
    return data.getvalue()


SAVED = {
    "array": json.dumps,
    "lines": lines,
    "page": lambda records: json.dumps({"data": records}, indent=1),
    "map": lambda records: json.dumps(dict(enumerate(records))),
    "parquet": parquet,
    "cells": table,
    "cells between tabs": lambda records: table(records, "\t"),
    "cells of Python": lambda records: table([{name: str(cell) for name, cell in each.items()} for each in records]),
    "strings in lines": lambda records: lines(in_cells(records)),
    "strings in parquet": lambda records: parquet(in_cells(records)),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("records", [ORDERS, WRAPPED], ids=["list", "object"])
def test_tasks_inside_records(tasks, saved, records):
    assert tasks(SAVED[saved](records)) == TASKS


def test_a_list_inside_a_list(tasks):
    assert tasks(json.dumps([{"id": 1, "orders": ORDERS[:1]}, {"id": 2, "orders": ORDERS[1:]}])) == TASKS


def test_records_with_durations_of_their_own_are_the_tasks(read):
    assert (
        read(json.dumps([order | {"duration": 60, "status": "ok"} for order in ORDERS])).duration.tolist() == [60] * 3
    )


@pytest.mark.parametrize("name", ["span", "runs.span"])
def test_flags_name_fields_inside_and_around_a_list(tasks, name):
    text = json.dumps([{"who": {"nick": "ann"}, "runs": [{"span": 5}]}])
    assert tasks(text, columns={"duration": name, "group": "who.nick"}) == TASKS[:1]


def test_a_flag_names_a_field_in_a_cell(tasks):
    text = table([{"duration": "5", "kwargs": {"shop": "ann"}}])
    assert tasks(text, columns={"group": "kwargs.shop"}) == TASKS[:1]


def test_broken_json_in_a_cell_costs_its_row(read, refusal):
    text = table([*WRAPPED, {"user": "cy", "info": '{"duration": 1'}])
    assert """line 5: '{"duration": 1' is not JSON""" in refusal(text)
    assert read(text, skip_bad_rows=True).skipped == {"bad row": 1}
    assert len(read(table([record | {"note": '{"cut": "sho'} for record in WRAPPED]))) == 3


def test_a_fault_inside_a_list_is_placed_by_its_record(refusal):
    assert "record 4: 'soon'" in refusal(json.dumps([*ORDERS, {"user": "cy", "attempts": [{"duration": "soon"}]}]))


@pytest.mark.parametrize(
    "text",
    [
        "user duration status\nann 5 ok\nann 7.0 failed\nbo 9 ok\n",
        "Jobs of March\n\n# user duration status\n  ann   5 ok\nann 7 failed\n\nbo 9    ok",
        '"user" "note" "duration" "status"\n"ann" "a b, c" 5 "ok"\n"ann" "" 7 "failed"\n"bo" "d" 9 "ok"\n',
        '"user" "duration" "status"\n"1" "ann" 5 "ok"\n"2" "ann" 7 "failed"\n"3" "bo" 9 "ok"\n',
        "user  job name  duration  status\nann   fold a    5         ok\nann             7         failed\n"
        "bo    x         9         ok\n",
        "User name  Time spent  Status\nann  5 s  ok\nann  7 s  failed\nbo  9 s  ok\n",
        "user start end status\n"
        + "".join(
            f"{who} 2025-02-17 09:00:00 2025-02-17 09:00:0{seconds} {'ok' if reward else 'failed'}\n"
            for who, seconds, reward, _ in TASKS
        ),
    ],
)
def test_tables_split_by_spaces(tasks, text):
    assert tasks(text) == TASKS


def test_spaces_without_a_header(tasks, refusal):
    text = "ann 5 ok\nann 7 failed\nbo 9 ok\n"
    assert "name its 3 columns with --fields" in refusal(text)
    assert tasks(text, fields=["user", "duration", "status"]) == TASKS


def test_a_space_inside_a_cell_shifts_nothing(refusal):
    assert "line 3: 'bo 2 9' has 3 fields instead of 2" in refusal("user duration\nann 5\nbo 2 9\ncy 1\n")


def test_one_column_with_spaces_stays_one(read):
    assert read("Time spent\n5 min\n10 min\n").duration.tolist() == [300, 600]


@pytest.mark.parametrize(
    ("labels", "scale"),
    [
        ("Name of the agent,Time spent on the ticket,How it ended", 1),
        ("Bearbeiter,Dauer,Status\nstring,float,string", 1),
        ("User,Duration,Outcome", 1),
        ("---,---:,---", 1),
        (",minutes,", 60),
        ("Agent,Handling time (h),Result", 3600),
    ],
)
def test_label_rows(tasks, labels, scale):
    text = f"user,duration,status\n{labels}\nann,5,ok\nann,7,failed\nbo,9,ok\n"
    assert tasks(text) == [(who, seconds * scale, *rest) for who, seconds, *rest in TASKS]


@pytest.mark.parametrize("row", ["user,soon,ok", "ann,a few minutes,ok", "ann,timed out,failed"])
def test_a_bad_first_row_is_no_label(refusal, row):
    assert "line 2" in refusal(f"user,duration,status\n{row}\nbo,9,ok\n")


@pytest.mark.parametrize(
    ("title", "seconds"),
    {
        "First reply time in minutes within business hours": 120,
        "Time in working days (hours)": 7200,
        "Seconds outside office hours": 2,
        "Duration (business hours)": 7200,
    }.items(),
)
def test_business_hours_are_the_unit_only_if_there_is_no_other(read, title, seconds):
    assert read(f"team,{title}\na,2\n", columns={"duration": title}).duration.tolist() == [seconds]


def test_a_total_under_groups_that_are_numbers(read):
    text = "id,annotator,lead_time\n1,3,10\n2,4,20\n3,3,5\n{}\n"
    assert read(text.format("Total,10,35")).skipped == {"total": 1}
    assert len(read(text.format("4,4,35"))) == 4


def test_a_unit_after_a_space_belongs_to_its_title(read):
    assert read("user  Duration (min)  status\nann   5               ok\n").duration.tolist() == [300]
