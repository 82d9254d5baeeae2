from datetime import UTC, datetime, timedelta

import pytest

from olum.client import AsyncClient, Ref
from olum.errors import InvalidInput, RefInUse


def test_a_contract_is_followed_by_its_ref_alone(pool):
    pool.update(keep="1d")
    assert pool.dry_run(["a"]) == {"id": None, "group": "a", "deadline": 100, "exploring": False}
    assert pool.find("job/1 é") is None
    made = pool.decide(["a"], ref="job/1 é")
    with pytest.raises(RefInUse):
        pool.join("b", ref="job/1 é")
    job = Ref("job/1 é")
    assert pool.heartbeat({job: 5}, costs={job: 7})[0]["decision_id"] == made.id
    assert pool.extend(pool.find(job), "10m")["deadline"] == 600
    now = datetime.now(UTC)
    pool.report(job, "completed", reward=9, started_at=now - timedelta(seconds=300), ended_at=now)
    with pytest.raises(InvalidInput, match="find"):
        pool.amend(job, reward=4)
    pool.amend(pool.set_ref(made, "job 2"), reward=4)
    report = pool.find("job 2")["report"]
    assert (report["duration"], report["charged"], report["earned"]) == (pytest.approx(300), 7, 4)
    pool.delete_group("a", erase=True)
    events = list(pool.events(group="(erased 1)", since=now - timedelta(1)))
    assert [event["type"] for event in events] == ["decided", "extended", "reported", "amended", "settings_changed"]


async def test_both_clients_read_all_pages_of_events(url, pool):
    pool.update(keep="1d")
    pool.decide_batch(1000)
    events = list(pool.events())
    async with AsyncClient(url) as client:
        assert [event async for event in client.pool("p").events()] == events
    assert (len(events), list(pool.events(after=events[-2]["id"]))) == (1001, events[-1:])
