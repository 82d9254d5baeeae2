"""The same tasks in JSON documents, workbooks, Parquet and ragged tables."""

import io
import json
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
import xlsxwriter

RECORDS = [{"team": "007", "duration": 1.234, "status": "ok"}, {"team": "7", "duration": 60, "status": "failed"}]
TASKS = [("007", 1.234, 1, False), ("7", 60, 0, False)]


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"took": 3, "links": [{"to": "a"}] * 5, "data": {"items": RECORDS}},
        dict(zip("ab", RECORDS, strict=True)),
        {"owner": "x", "duration": 61, "results": RECORDS},
        {"columns": list(RECORDS[0]), "data": [list(record.values()) for record in RECORDS]},
        {title: {str(row): record[title] for row, record in enumerate(RECORDS)} for title in RECORDS[0]},
    ],
)
def test_json_documents(tasks, document, indent):
    assert tasks(json.dumps(document, indent=indent)) == TASKS


def test_an_array_with_an_object_a_line(tasks):
    assert tasks("[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]") == TASKS


def test_faults_of_a_json_document_are_placed(refusal):
    assert "record 3: 'soon'" in refusal(json.dumps([*RECORDS, RECORDS[0] | {"duration": "soon"}]))
    assert "line 4, column" in refusal(json.dumps(RECORDS, indent=1)[:35])


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        formats = {datetime: "yyyy-mm-dd hh:mm", timedelta: "[h]:mm:ss"}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for place, value in enumerate(row):
                    sheet.write(
                        line, place, value, book.add_format({"num_format": formats.get(type(value), "General")})
                    )
    return data.getvalue()


def test_a_workbook_and_its_sheets(read, tasks, refusal):
    rows = [["Tasks"], [], ["team", "duration", "status"], ["007", 1.234, "ok"], [7, 60, "failed"]]
    data = workbook(notes=[["read", "me"]], march=rows, april=[["team", "duration"], ["a", 1], ["a", "soon"]])
    assert tasks(data) == TASKS
    assert read(data).warnings == ["Only sheet 'march' was read; --sheet chooses 'april' instead."]
    assert "row 3: 'soon'" in refusal(data, sheet="april")
    assert "is not among 'notes'" in refusal(data, sheet="may")


def test_times_in_a_workbook(read):
    spans = [["team", "start", "end"], ["a", datetime(2025, 1, 1), datetime(2025, 1, 2, 1)]]
    spans.append(["a", datetime(2025, 1, 1, 23, 59), datetime(2025, 1, 2)])
    assert read(workbook(a=spans)).duration.tolist() == [90000, 60]
    assert read(workbook(a=[["team", "Duration (h)"], ["a", timedelta(hours=25)]])).duration.tolist() == [90000]


def parquet(table):
    data = io.BytesIO()
    pl.DataFrame(table, strict=False).write_parquet(data)
    return data.getvalue()


def test_parquet(read, tasks, refusal):
    assert tasks(parquet(RECORDS)) == TASKS
    start = datetime(2025, 1, 1, tzinfo=UTC)
    spans = {"user": [{"name": "a"}], "start": [start], "end": [start + timedelta(seconds=1.5)], "tags": [["x"]]}
    assert tasks(parquet(spans)) == [("a", 1.5, 1, False)]
    assert tasks(parquet({"user": [7.0], "elapsed": [timedelta(minutes=2)]})) == [("7", 120, 1, False)]
    assert "Parquet" in refusal(parquet(RECORDS)[:-20])


def test_rows_without_their_empty_last_cells(read, tasks):
    text = "team,duration,status,note,tag\n007,1.234,ok\n7,60,failed,slow\n"
    assert tasks(text) == TASKS
    assert "2 rows have fewer cells than the header, first line 2" in read(text).warnings[0]


@pytest.mark.parametrize("stray", [b"\xff", b"\x81", b"\x00", b"\xc3"])
@pytest.mark.parametrize("other", ["plain", "café"])
def test_a_stray_byte_in_an_unused_column(tasks, stray, other):
    assert tasks(f"team,duration,status,note\n007,1.234,ok,{other}\n7,60,failed,a".encode() + stray + b"b\n") == TASKS
