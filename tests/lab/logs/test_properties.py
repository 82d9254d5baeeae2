"""Whatever is written comes back, and whatever is damaged ends in tasks or a refusal."""

import csv
import io
import json
import unicodedata
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from olum.errors import InvalidInput

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=50)
names = st.text(st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from("\",;|#'"), min_size=1, max_size=8)
amounts = st.integers(0, 10**10).map(lambda cents: cents / 100)
rows = st.lists(st.tuples(names, amounts, amounts), min_size=1, max_size=6)


def as_tasks(rows):
    return [(unicodedata.normalize("NFC", name), duration, reward, False) for name, duration, reward in rows]


@seeded
@given(rows, st.sampled_from(",;\t|"), st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
def test_tables(tasks, rows, separator, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("group", "duration", "reward"), *rows])
    assert tasks(text.getvalue()) == as_tasks(rows)


@seeded
@given(rows, st.booleans())
def test_json_lines(tasks, rows, escape):
    records = [dict(zip(("group", "duration", "reward"), row, strict=True)) for row in rows]
    assert tasks("\n".join(json.dumps(record, ensure_ascii=escape) for record in records)) == as_tasks(rows)


@seeded
@given(
    st.lists(amounts, min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "\u00a0,", "'."]),
    st.sampled_from(["{}", "${}", "{} €", "CHF {}"]),
)
def test_numbers(read, values, marks, currency):
    cells = [currency.format(f"{value:,.2f}".translate(str.maketrans(",.", marks))) for value in values]
    assert read("group;duration;reward\n" + "".join(f"a;1;{cell}\n" for cell in cells)).reward.tolist() == values


CLOCKS = [
    lambda s: f"{s // 86400}-{s // 3600 % 24:02}:{s // 60 % 60:02}:{s % 60:02}",
    lambda s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}",
    lambda s: f"{s // 3600}h {s // 60 % 60}m{s % 60}s",
    lambda s: f"PT{s // 60}M{s % 60}S",
    lambda s: str(timedelta(seconds=s)),
    lambda s: f"{s * 1000} ms",
    str,
]


@seeded
@given(st.lists(st.tuples(st.integers(0, 10**7), st.sampled_from(CLOCKS)), min_size=1, max_size=6))
def test_durations_in_mixed_spellings(read, cells):
    log = read("group;duration\n" + "".join(f"a;{spell(seconds)}\n" for seconds, spell in cells))
    assert log.duration.tolist() == pytest.approx([seconds for seconds, _ in cells])


@seeded
@given(
    st.lists(st.tuples(st.integers(10**9, 2 * 10**9), st.integers(0, 10**8)), min_size=1, max_size=4),
    st.sampled_from(["Europe/Berlin", "America/Los_Angeles", "Australia/Adelaide", "Europe/London"]),
    st.sampled_from(
        [
            "%a %b %d %H:%M:%S %Z %Y",
            "%Y-%m-%dT%H:%M:%S%z",
            "%a, %d %b %Y %H:%M:%S %z",
            "%B %d, %Y %I:%M:%S %p %Z",
            "%d.%m.%Y %H:%M:%S %Z",
            "%m/%d/%y %I:%M:%S %p %Z",
        ]
    ),
)
def test_dates_give_the_true_span_or_ask_for_the_order(read, spans, zone, spelling):
    def spell(time):
        return datetime.fromtimestamp(time, UTC).astimezone(ZoneInfo(zone)).strftime(spelling)

    text = "group;start;end\n" + "".join(f"a;{spell(start)};{spell(start + length)}\n" for start, length in spans)
    try:
        log = read(text)
    except InvalidInput as error:
        assert "--date-order" in str(error)
        log = read(text, date_order={"%d": "dmy", "%m": "mdy"}[spelling[:2]])
    assert log.duration.tolist() == [length for _, length in spans]


SAMPLES = [
    b'group,duration,reward,status,limit\na,1.5,"$2",completed,60\nb,1:00:00,0,failed,1h\n',
    b"group;start;end\na;13.01.2024 10:00 CET;13.01.2024 10:05 CET\n",
    b'{"group": "a", "duration": 1, "success": true}\n{"group": "b", "duration": 2, "success": false}\n',
    b"JobID|User|Elapsed|State\n1|a|1-00:00:00|TIMEOUT\n",
    b"; note\n1 0 0 50 4 -1 -1 4 60 -1 1 7 1 -1 -1 -1 -1 -1\n",
    b"JobID|JobName|User|Elapsed|State\n1|a|b\nc|d|01:00|FAILED\n",
    b" User  Elapsed\n----- --------\n    a 00:01:00\n",
    b"04/01/2025 09:00:00;E;1.h;user=a exec_host=n/0-3 start=1700000000 end=1700000009 Exit_status=0\n",
    b'{"jobs": [{"team": "a", "duration": 1, "size": 2, "submit": 0, "wait": 1, "kind": "k"}]}',
    b"user,date,start,end,submit,cpus\na,2024-01-02,23:00,01:00,22:00,4\n",
    b'user  job name  duration\nann   "a b"     5\nbo              7\n',
    b'user,info\nName,{}\nann,"{""runs"": [{""duration"": 5}]}"\n',
    b'[{"metadata": {"namespace": "a"}, "status": {"startTime": 1700000000, "completionTime": 1700000009}}]',
]
junk = st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"-", b":", b"9" * 400])


@settings(seeded, max_examples=250)
@given(st.sampled_from(SAMPLES), st.integers(0, 99), st.integers(0, 30), junk, st.booleans())
def test_damage_gives_valid_tasks_or_a_refusal(read, sample, place, lost, junk, skip):
    place %= len(sample)
    try:
        log = read(sample[:place] + junk + sample[place + lost :], skip_bad_rows=skip)
    except InvalidInput:
        return
    figures = np.concatenate([log.duration, log.reward])
    assert np.all(np.isfinite(figures) & (figures >= 0))
    assert set(log.group) == set(range(len(log.names)))
