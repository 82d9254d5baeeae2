import asyncio
from datetime import datetime
from itertools import pairwise

import pytest

from olum.store import history
from olum.store.upkeep import Retention
from olum_worker.history import record_point
from olum_worker.worker import Worker
from tests.support.pools import Pool

START = 1_000_000


async def points(api, pool):
    return (await api.get(f"{pool.path}/history")).raise_for_status().json()["points"]


async def times(api, pool):
    return [datetime.fromisoformat(point["at"]).timestamp() - START for point in await points(api, pool)]


async def work_and_record(store, pool, moments):
    for moment in moments:
        await pool.complete(await pool.decide(1))
        await record_point(store, "p", START + moment)


async def test_a_pass_records_what_the_status_shows(api, store):
    pool = await Pool.create(api, groups={"a b": {"weight": 3}, "é": {}})
    await pool.complete(await pool.decide(7))
    await Worker(store, Retention()).run_pass()
    (point,) = await points(api, pool)
    status = (await api.get(f"{pool.path}/status")).json()
    assert point["fairness_gap"] == pytest.approx(status["fairness_gap"], abs=1e-6)
    assert point["efficiency"] == pytest.approx(status["efficiency"], abs=1e-6)
    for name, group in status["groups"].items():
        shares = {field: value for field, value in group.items() if field.endswith("_share")}
        assert point["groups"][name] == pytest.approx(shares, abs=1e-6)


async def test_only_a_change_makes_a_point(api, store):
    pool = await Pool.create(api)
    await record_point(store, "p", START - 10)
    await work_and_record(store, pool, [0])
    await record_point(store, "p", START + 10)
    await Pool.create(api, alpha=2)
    await record_point(store, "p", START + 20)
    assert await times(api, pool) == [0, 20]


async def test_points_slow_from_a_second_to_a_minute(api, store):
    pool = await Pool.create(api)
    await work_and_record(store, pool, [0, 0.9, 1, 600, 609, 611, 90_000, 90_059, 90_060])
    assert await times(api, pool) == [0, 1, 600, 611, 90_000, 90_060]


async def test_thousands_of_groups_get_rarer_points_with_few_groups(api, store):
    pool = await Pool.create(api, groups=[f"g{number}" for number in range(3000)])
    await work_and_record(store, pool, [0, 2, 3])
    assert await times(api, pool) == [0, 3]
    groups = (await points(api, pool))[-1]["groups"]
    assert history.MOST_GROUPS // 2 <= len(groups) <= history.MOST_GROUPS
    assert sum(group["time_share"] for group in groups.values()) == pytest.approx(1, abs=1e-5)


async def test_several_workers_append_one_point(api, store):
    pool = await Pool.create(api)
    await pool.complete(await pool.decide(2))
    openings = [await store.history.opening("p", START + worker) for worker in range(4)]
    snapshot = await store.pools.snapshot("p")
    await asyncio.gather(*(store.history.append("p", opening, snapshot) for opening in openings))
    assert len(await points(api, pool)) == 1


async def test_old_points_are_thinned_and_new_ones_kept(api, store, monkeypatch):
    monkeypatch.setattr(history, "MOST_POINTS", 12)
    pool = await Pool.create(api)
    await work_and_record(store, pool, range(50))
    kept = await times(api, pool)
    assert len(kept) <= 12
    assert kept[0] == 0
    assert kept[-6:] == [44, 45, 46, 47, 48, 49]
    assert all(earlier < later for earlier, later in pairwise(kept))


async def test_the_history_goes_with_its_pool(api, store):
    pool = await Pool.create(api)
    await work_and_record(store, pool, [0])
    await api.delete(pool.path)
    assert (await api.get(f"{pool.path}/history")).status_code == 404
    assert await points(api, await Pool.create(api)) == []
