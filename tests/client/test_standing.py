import asyncio

import pytest

from olum import errors
from olum.client import AsyncClient


def test_decisions_use_up_the_standing_offers(pool):
    assert pool.offer({"a": {"waiting": 2, "size": 3, "kind": "export"}, "b": 5}) == 2
    assert pool.offer({"b": 0}) == 1
    assert pool.decide(["b"]).offer is None
    batch = pool.decide_batch(9, "standing", offers={"b": 1})
    assert sorted((each.group, each.offer.get("size", 1)) for each in batch) == [("a", 3), ("a", 3), ("b", 1)]
    assert len(pool.heartbeat(dict.fromkeys(batch, 1))) == 3
    with pytest.raises(errors.NoEligibleGroup):
        pool.decide("standing")


def test_a_repeat_with_a_key_offers_nothing_again(pool):
    assert pool.decide("standing", offers={"a": 1}, key="k") == pool.decide("standing", offers={"a": 1}, key="k")
    assert pool.offer({"b": 0}) == 0


def test_a_task_brings_its_offers(pool, url):
    with pool.task("standing", offers={"a": {"waiting": 1, "kind": "export"}}) as task:
        assert (task.group, task.decision.offer["kind"]) == ("a", "export")

    async def run():
        async with AsyncClient(url) as client:
            assert await client.pool("p").offer({"a": 4}) == 1
            async with client.pool("p").task("standing", offers={"a": 0, "b": 1}) as task:
                return task.group

    assert asyncio.run(run()) == "b"
    assert pool.status()["reward"] == 2


def test_offers_that_would_go_nowhere_are_refused(pool):
    with pytest.raises(errors.InvalidInput, match="offers"), pool.task(offers={"a": 1}, decision=pool.decide()):
        pass
    with pytest.raises(errors.InvalidInput):
        pool.decide("a")
