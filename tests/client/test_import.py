import asyncio
import json
import random
from hashlib import blake2b

import pytest
from click.testing import CliRunner

from olum.cli import main
from olum.client import Client, Pool, Unreachable
from olum.store.store import Store
from olum.store.upkeep import Retention


@pytest.fixture
def run(url, tmp_path):
    def run(rows, *flags, header="group,duration,reward"):
        path = tmp_path / "log.csv"
        path.write_text(f"{header}\n" + "".join(rows))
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


RICH = "group,duration,reward,size,kind,parent"
ROWS = ["a,2,1,4,mail,physics\n", "a,6,1,2,export,physics\n", "a,1,1,5,mail,history\n", "b,5,20,10,,history\n"]


def parents_in(pool):
    return {name: group["parent"] for name, group in pool.status()["groups"].items()}


def test_sizes_and_kinds_teach_the_pool_and_parents_are_only_mentioned(run, pool):
    assert "With --nest" in run(ROWS, "--deadlines", "10", header=RICH).stdout
    assert [group["reward_rate"] for group in pool.status()["groups"].values()] == pytest.approx([3 / 25, 20 / 50])
    assert set(pool.group("a")["kinds"]) == {"mail", "export"}
    assert parents_in(pool) == {"a": None, "b": None}


def test_rows_that_were_taught_without_sizes_kinds_and_parents_do_not_count_again(run, pool):
    pool.configure(["a", "b"], [10])
    digest = blake2b(b"a\tcompleted\t2.0\t1.0\n", digest_size=12).hexdigest()
    pool.observe([{"group": "a", "outcome": "completed", "duration": 2, "id": digest}])
    assert "3 tasks; 1 were there already" in run(ROWS, "--nest", header=RICH).stdout


@pytest.mark.parametrize("before", [None, {"new_groups": {}}])
def test_nest_puts_each_new_group_under_its_most_frequent_parent(run, pool, before):
    if before:
        pool.configure(**before)
    assert "equal weights" in run(ROWS, "--nest", header=RICH).stdout
    assert parents_in(pool) == {"a": "physics", "b": "history"}


@pytest.mark.parametrize("rules", [{}, {"new_groups": {}}])
def test_nest_moves_no_group_and_keeps_a_parents_settings(run, pool, rules):
    pool.configure(["a"], [10], parents={"history": {"weight": 3}}, **rules)
    result = run(ROWS, "--nest", header=RICH)
    assert "stay where the pool has them" in result.stderr
    assert "4 tasks; 0 were" in result.stdout
    assert parents_in(pool) == {"a": None, "b": "history"}
    assert pool.settings()["parents"]["history"]["weight"] == 3


def test_a_paper_pool_is_taught_plain_seconds(run, pool):
    pool.configure(["a"], [10], policy="paper")
    assert "takes no parents" in run(ROWS, "--nest", header=RICH).stderr
    assert list(pool.settings()["groups"]) == ["a"]
    assert "takes no sizes or kinds" in run(ROWS, header=RICH).stderr
    assert [group["reward_rate"] for group in pool.status()["groups"].values()] == pytest.approx([3 / 9, 4])


def test_plan_and_a_taught_pool_agree_on_nested_shares_with_sizes(run, pool, tmp_path):
    rng = random.Random(5)
    homes = {"a": "x", "b": "x", "c": "y", "d": ""}
    rows = [
        f"{group},{rng.randint(1, 9 + 7 * place)},{rng.randint(0, 3)},{rng.randint(1, 2 + place)},{home}\n"
        for place, (group, home) in enumerate(homes.items())
        for _ in range(50)
    ]
    flags = "--nest", "--alpha", "2", "--deadlines", "5,15,40", "--min-on-time", "0"
    run(rows, *flags, header="group,duration,reward,size,parent")
    planned = json.loads(CliRunner().invoke(main, ["plan", str(tmp_path / "log.csv"), "--json", *flags]).stdout)
    served = pool.plan()["groups"]
    for figure in ("time_share", "reward_rate", "deadline"):
        assert [served[name][figure] for name in homes] == pytest.approx([planned["groups"][n][figure] for n in homes])
