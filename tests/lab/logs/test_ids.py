"""Rows keep the ids that the first release gave them. The digests here were recorded from its code."""

import pytest

from olum.lab.teaching import batches

RELEASED = ["570644ee9530bc8cd387c683", "7e4e897a755e54eda99ed224"]


def ids(log):
    return [[task["id"] for task in batch] for batch in batches(log)]


@pytest.mark.parametrize(
    ("text", "gained"),
    [
        (
            "group,submitted_at,duration,status\n"
            "a,0,5,cancelled\na,0,5,cancelled\na,1,10,completed\nb,2,5,cancelled\nb,3,20,failed\n",
            3,
        ),
        (
            "group,start,end,duration,status\na,1700000000,1700000007,,failed\na,1700000000,1700000010,10,completed\n"
            "a,1700000000,1700000009,0,timeout\nb,1700000000,1700000020,20,failed\n",
            2,
        ),
        ("User,Elapsed,State\na,00:00:05,CANCELLED by 7\na,00:00:10,COMPLETED\nb,00:00:20,FAILED\n", 1),
    ],
)
def test_rows_that_were_left_out_shift_no_id(read, text, gained):
    old, new = ids(read(text))
    assert old == RELEASED
    assert len(set(new) - set(old)) == len(new) == gained


def test_cancelled_jobs_that_were_always_read_keep_their_ids(read):
    log = read("User|Elapsed|State\na|00:00:05|CANCELLED by 7\na|00:00:10|COMPLETED\nb|00:00:20|FAILED\n")
    assert ids(log) == [["82b78c5d61126464d98dfdad", "f6ff481793e3bf5062535fc6", "0380406f277ba83678798ef4"]]


def test_full_batches_stay_as_they_were_and_every_id_is_unique(read):
    header = "group,submit,duration,status\n"
    before = ids(read(header + "a,0,5,failed\n" * 2100))
    after = ids(read(header + "a,0,5,failed\na,0,5,cancelled\n" * 2100))
    assert [batch for batch in after if batch in before] == before
    assert len({id for batch in after for id in batch}) == 4200


def test_rows_have_the_same_ids_in_the_order_of_the_file(read):
    log = read("group,submit,duration,status\na,0,5,cancelled\na,1,10,completed\nb,3,20,failed\n")
    [batch] = batches(log, in_order=True)
    assert [task["id"] for task in batch] == [*ids(log)[1], *RELEASED]
