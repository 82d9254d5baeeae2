import asyncio
import random

import pytest
from click.testing import CliRunner

from olum.cli import main
from olum.client import Client, Pool, Unreachable
from olum.store.store import Store
from olum.store.upkeep import Retention


@pytest.fixture
def run(url, tmp_path):
    def run(rows, *flags):
        path = tmp_path / "log.csv"
        path.write_text("group,duration,reward\n" + "".join(rows))
        return CliRunner().invoke(main, ["import", str(path), "--pool", "log", "--url", url, *flags])

    return run


@pytest.fixture
def pool(url):
    with Client(url) as client:
        yield client.pool("log")


def tasks(count, seed=0, groups="ab"):
    """Few distinct rows, as in a log that counts whole seconds."""
    rng = random.Random(seed)
    return [f"{rng.choice(groups)},{rng.randint(1, 5)},{rng.randint(0, 1)}\n" for _ in range(count)]


def samples(pool):
    return sum(pool.group(name)["estimates"][0]["samples"] for name in pool.settings()["groups"])


def test_a_new_pool_learns_the_logs_rates_and_is_charged_nothing(run, pool):
    assert run(["a,2,1\n", "a,6,0\n", "b,5,20\n"], "--deadlines", "10,1m", "--alpha", "inf").exit_code == 0
    settings, status = pool.settings(), pool.status()
    assert (settings["deadlines"], settings["alpha"], settings["min_on_time"]) == ([10, 60], "inf", 0.9)
    assert [group["reward_rate"] for group in status["groups"].values()] == [1 / 8, 4]
    assert status["spent"] == 0


def test_rows_count_once_across_repeats_and_a_growing_log_but_another_log_counts_whole(run, pool):
    rows = tasks(2600)
    run(rows[:1500])
    assert "0 tasks; 1,500 were there already" in run(rows[:1500]).stdout
    assert "1,100 tasks" in run(rows).stdout
    run(tasks(100, seed=1, groups="bc"))
    assert samples(pool) == 2700


def test_an_interrupted_import_goes_on(run, pool, monkeypatch):
    observe = Pool.observe

    def lose_the_answer(self, batch):
        observe(self, batch)
        raise Unreachable("no answer")

    with monkeypatch.context() as patch:
        patch.setattr(Pool, "observe", lose_the_answer)
        assert "Run the same command again" in run(tasks(2500)).stderr
    assert samples(pool) == 1000
    run(tasks(2500))
    assert samples(pool) == 2500


def test_a_log_with_more_rows_than_ids_are_kept_counts_once(run, pool, redis_url):
    async def forget():
        async with Store.connect(redis_url) as store:
            return await store.upkeep.forget("log", Retention(observation_ids=1000), limit=5000)

    run(tasks(3200))
    assert asyncio.run(forget()) == 2200
    run(tasks(3200))
    assert samples(pool) == 3200


@pytest.mark.parametrize("new_groups", ["b", "bcdefghijklmnopqrstuvwxyz"])
def test_an_existing_pool_keeps_its_settings(run, pool, new_groups):
    before = pool.configure({"a": {"weight": 3}}, [10], alpha=2)
    assert "other deadlines" in run(tasks(9), "--deadlines", "5").stderr
    assert (pool.settings(), samples(pool)) == (before, 0)
    run(tasks(500, groups=new_groups))
    after = pool.settings()
    assert list(after["groups"]) == ["a", *new_groups]
    assert after | {"groups": {"a": after["groups"]["a"]}} == before
