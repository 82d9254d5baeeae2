"""A file as people save it gives the same tasks as a clean one, or a refusal with the line and the flag."""

import bz2
import gzip
import lzma

import pytest

from olum.lab.logs import text as text_module

CLEAN = "group,duration,reward\nZoë,12.5,1250.5\n007,60,0\n"
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("ë", "e\u0308"),
    "title": "Tasks, March\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "joined": CLEAN.replace("007", "\ufeffgroup,duration,reward\n007"),
    "total": CLEAN + "Total,72.5,1250.5\n# exported today",
    "german": "sep=;\nGROUP;Duration (s);Reward\nZoë;12,5;1.250,50 €\n007;60;0,00 €\n",
    "padded": 'group, duration, reward\nZoë , 12.5, "$1,250.50"\n007, 1 min, $0\n',
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_another_way(tasks, name):
    assert tasks(SAVED[name]) == [("Zoë", 12.5, 1250.5, False), ("007", 60, 0, False)]


def test_a_guessed_code_page_is_announced_and_can_be_overruled(read):
    content = "group,duration\nŁódź,1\n".encode("cp1250")
    assert "--encoding" in read(content).warnings[0]
    assert read(content, encoding="cp1250").names == ["Łódź"]


def test_another_script_is_recognised_from_enough_text_and_refused_from_too_little(read, refusal):
    names = sorted(
        ["отдел продаж", "бухгалтерия", "служба поддержки", "разработка", "старшие инженеры", "ночная смена"]
    )
    assert read(("group,duration\n" + "".join(f"{name},1\n" for name in names)).encode("cp1251")).names == names
    assert "--encoding" in refusal("group,duration\n夜班,1\n".encode("gbk"))
    assert read("group,duration,note\na,1,夜班\n".encode("gbk")).names == ["a"]


SPAN = "group,start,end\na,"
AMBIGUOUS = [
    ("group;duration\na;1.234\n", "--decimal", {"decimal": "comma"}, 1234),
    ('group,duration\na,"1,234"\n', "--decimal", {"decimal": "comma"}, 1.234),
    ("group,duration\na,12:30\n", "--duration-unit", {"duration_unit": "m"}, 45000),
    ("group,duration_ms,limit\na,500,30\n", "--limit-unit", {"limit_unit": "s"}, 0.5),
    ("group,duration,status\na,5,200\n", "--status", {"statuses": {"200": "completed"}}, 5),
    (SPAN + "01/02/2024 23:00,02/02/2024 01:00", "--date-order", {"date_order": "dmy"}, 7200),
    (SPAN + "45000.25,45000.5", "--duration-unit", {"duration_unit": "d"}, 21600),
    (SPAN + "2024-06-01 12:00,2024-06-01T11:00:00Z", "--timezone", {"timezone": "Europe/Berlin"}, 3600),
]


@pytest.mark.parametrize(("content", "flag", "options", "seconds"), AMBIGUOUS)
def test_ambiguity_is_refused_until_a_flag_settles_it(read, refusal, content, flag, options, seconds):
    message = refusal(content)
    assert "line 2" in message
    assert flag in message
    assert read(content, **options).duration.tolist() == [seconds]


def test_the_rest_of_the_column_settles_ambiguity(read):
    assert read("group;duration\na;1.234\na;0,5\n").duration.tolist() == [1234, 0.5]
    assert read("group;duration\na;1.234\na;0.5\n").duration.tolist() == [1.234, 0.5]
    dates = SPAN + "01/02/2024 23:00,02/02/2024 01:00\na,13/02/2024 10:00,13/02/2024 10:01"
    assert read(dates).duration.tolist() == [7200, 60]


def test_commas_between_fields_imply_a_decimal_point_with_a_warning(read):
    log = read("group,duration\na,1.234\n")
    assert log.duration.tolist() == [1.234]
    assert "--decimal comma" in log.warnings[0]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("1700000000000", "1700000090000"),
        ("20240131235930", "20240201000100"),
        ("2024-05-01T10:00:00-05", "2024-05-01T15:01:30Z"),
        ("2024-05-01 10:00:00 IST", "2024-05-01 10:01:30 IST"),
        ("5/13/24 11:59:00\u202fAM", "5/13/24 12:00:30\u202fPM"),
        ("1st May 2024 at 10:00", "1st May 2024 at 10:01:30"),
    ],
)
def test_ninety_seconds(read, start, end):
    assert read(f"{SPAN}{start},{end}").duration.tolist() == [90]


def test_a_time_zone_accounts_for_the_lost_hour(read):
    assert read(SPAN + "2024-03-31 01:59,2024-03-31 03:01", timezone="Europe/Berlin").duration.tolist() == [120]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04", "Excel"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "ended before"),
        (CLEAN.encode() + b"Jos\xe9,1,1\n", "line 4: 'Jos\ufffd' in column 'group' is not UTF-8"),
        ("group,length\na,1\n", "--duration-column"),
        ("group,duration,duration\na,1,2\n", "two columns"),
        (CLEAN + "a,1,5,1\n", "line 4: 'a,1,5,1' has 4 fields"),
        (CLEAN + "a;1;1\n", "line 4: 'a;1;1' has 1 fields"),
        (CLEAN + "a,1,\n", "line 4: '' in column 'reward'"),
        (CLEAN + "a,-1,1\n", "line 4: '-1'"),
        (CLEAN + "a,1e999,1\n", "line 4: '1e999'"),
        (CLEAN + "a\x1b[31m,1,1\n", r"line 4: 'a\x1b[31m'"),
        (CLEAN + "a,1,$1\na,1,€1\n", "one currency"),
        (CLEAN + 'a,"1,5",1\n', "decimal comma"),
        ('group,duration,note\na,1,"open\nb,2,x\nb,3,x\n', "line 2: a quote is still open"),
        ('{"group": "a", "duration": 1}\n{"group": "a", "dur', "line 2"),
        (SPAN + "2024-01-02 10:00,2024-01-02 09:00", "before the start"),
        (SPAN + "2024-02-30 10:00,2024-03-01 09:00", "not a date"),
        (SPAN + "10:00,11:00", "not a date"),
        (SPAN + "Thu 01/02/2024 23:00,Fri 02/02/2024 01:00", "not a date"),
    ],
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_one_bad_date_costs_one_row(read):
    log = read(
        SPAN + "soon: 10:00 x y,later\n" + "a,13/02/2024 10:00 CET,13/02/2024 10:01 CET\n" * 3, skip_bad_rows=True
    )
    assert log.duration.tolist() == [60] * 3
    assert log.skipped == {"bad start": 1}


@pytest.mark.parametrize("block", [1, 9, 40])
def test_line_numbers_hold_across_blocks(refusal, monkeypatch, block):
    monkeypatch.setattr(text_module, "BLOCK", block)
    assert "line 21: 'x'" in refusal("group,duration,note\n" + 'a,1,\na,2,"b\nc"\n\n' * 4 + "a,1,\n" * 3 + "a,x,\n")
