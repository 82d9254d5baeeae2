import random
import re
from datetime import datetime
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from olum.store.engine.keys import FORMAT, pool_key
from tests.api.calls import FAR_FUTURE, ODD_NAMES, Calls, client_of


async def scrape(api):
    """Each sample's value, by its name and its labels' values in the order of the labels' names."""
    text = (await api.get("/metrics")).raise_for_status().text
    return {
        (sample.name.removeprefix("olum_"), *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name.startswith("olum_")
    }


def groups_in(samples):
    return {key[1] for key in samples if key[0].startswith("group_")}


async def test_values_follow_what_happened(api, pool, store):
    await pool.configure(budget=100)
    await pool.run("a", duration=4, reward=8)
    silent = await pool.decide("b")
    await store.upkeep.expire("p", 10, now=FAR_FUTURE)
    await pool.report(silent, duration=1)
    await pool.decide("a")
    samples, status = await scrape(api), await pool.read("/status")
    expected = {
        ("group_time_seconds_total", "a", "p"): 4,
        ("group_time_seconds_total", "b", "p"): 10,
        ("group_refunded_seconds_total", "b", "p"): 9,
        ("group_reward_total", "a", "p"): 8,
        ("group_decisions_total", "a", "p"): 2,
        ("group_outcomes_total", "a", "completed", "p"): 1,
        ("group_outcomes_total", "b", "expired", "p"): 1,
        ("group_in_flight", "a", "p"): 1,
        ("group_time_share", "a", "p"): 0.8,
        ("group_target_share", "a", "p"): 0.5,
        ("group_deadline_seconds", "a", "p"): 10,
        ("group_reward_rate", "a", "p"): 2,
        ("group_on_time_ratio", "a", "p"): 1,
        ("group_queue", "a", "p"): status["groups"]["a"]["queue"],
        **{(name, "p"): status[name] for name in ("fairness_gap", "jain_index", "efficiency")},
        ("budget_remaining_seconds", "p"): 95,
        ("expired_decisions_total", "p"): 1,
        ("late_reports_total", "p"): 1,
        ("report_delay_seconds_count", "p"): 2,
        ("store_up",): 1,
    }
    assert {key: samples[key] for key in expected} == pytest.approx(expected)


async def test_unknown_figures_have_no_series(api, pool):
    names = {key[0] for key in await scrape(api)}
    assert "group_queue" in names
    assert not names & {"group_reward_rate", "group_time_share", "efficiency", "budget_remaining_seconds"}
    assert not names & {"group_recent_stopped_ratio", "group_last_change_timestamp_seconds"}


async def test_requests_are_counted_by_route_and_replicas_agree_on_the_rest(api, pool, redis_url):
    await pool.run("a", duration=1)
    await Calls(api, "missing").post("/decisions")
    samples, route = await scrape(api), "/v1/pools/{pool}/decisions"
    assert [samples["http_requests_total", "POST", route, status] for status in ("201", "404")] == [1, 1]
    assert samples["http_request_duration_seconds_count", "POST", route] == 2
    async with client_of(redis_url=redis_url) as replica:
        assert await scrape(replica) == {key: value for key, value in samples.items() if not key[0].startswith("http_")}


async def test_series_go_with_their_group_and_pool(api, pool):
    await pool.run("b", duration=1)
    await pool.send("DELETE", "/groups/b")
    assert groups_in(await scrape(api)) == {"a"}
    await pool.send("DELETE")
    assert not [key for key in await scrape(api) if "p" in key]


async def test_the_cap_keeps_the_worst_served(pool, redis_url):
    await pool.configure(groups=list("abcde"))
    for decision in await pool.decide_batch(5):
        await pool.report(decision, duration=1 if decision["group"] in "be" else 9)
    async with client_of(redis_url=redis_url, max_group_series=2) as capped:
        samples = await scrape(capped)
    assert groups_in(samples) == {"b", "e"}
    assert samples["groups", "p"] == 5


async def test_a_group_that_slows_down_shows_as_changed_stopped_and_held_back(api, pool):
    await pool.configure(min_success=0.5)
    for duration in [1] * 40 + [20] * 50:
        await pool.run("a", duration=duration)
    await pool.run("b", duration=20)
    samples, group = await scrape(api), await pool.read("/groups/a")
    expected = {
        ("group_recent_stopped_ratio", "a", "p"): group["recent_stopped"],
        ("group_recent_success_ratio", "a", "p"): group["recent_success"],
        ("group_held_back", "a", "p"): 1,
        ("group_held_back", "b", "p"): 0,
        ("group_changes_total", "a", "p"): 1,
        ("group_changes_total", "b", "p"): 0,
        ("group_last_change_timestamp_seconds", "a", "p"): datetime.fromisoformat(
            group["last_change"]["at"]
        ).timestamp(),
        ("changes_total", "p"): 1,
        ("held_back_groups", "p"): 1,
        ("mostly_stopped_groups", "p"): 1,
    }
    assert {key: samples[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    await pool.send("DELETE", "/groups/a")
    assert (await scrape(api))["changes_total", "p"] == 1


async def test_held_back_groups_get_up_to_half_of_the_cap_and_are_all_counted(pool, redis_url):
    await pool.configure(groups=list("abxyz"), min_success=0.9)
    for group in "xyz" * 8:
        await pool.run(group, outcome="failed", duration=1)
    for decision in await pool.decide_batch(2, ["a", "b"]):
        await pool.report(decision, duration=1 if decision["group"] == "b" else 9)
    async with client_of(redis_url=redis_url, max_group_series=2) as capped:
        samples = await scrape(capped)
    assert groups_in(samples) == {"b", "x"}
    assert samples["held_back_groups", "p"] == 3


async def test_parents_and_limits_have_series_apart_from_groups_of_the_same_name(api, pool):
    parents = {"top": {}, "a": {"parent": "top", "max_in_flight": 3}, "off": {"paused": True}}
    groups = {"a": {"parent": "a"}, "b": {"max_in_flight": 1}, "c": {"parent": "off"}, "free": {}}
    await pool.configure(groups=groups, parents=parents, capacity=10, headroom=2)
    await pool.decide_batch(9, {"a": 9, "b": 9})
    samples = await scrape(api)
    expected = {
        ("group_info", "a", "a", "p"): 1,
        ("parent_info", "a", "p", "top"): 1,
        ("parent_size_in_flight", "top", "p"): 3,
        ("parent_max_in_flight", "a", "p"): 3,
        ("group_max_in_flight", "a", "p"): None,
        ("group_max_in_flight", "b", "p"): 1,
        **{("group_limited", name, "p"): name != "free" for name in groups},
        ("limited_groups", "p", "max_in_flight"): 2,
        ("limited_groups", "p", "paused"): 1,
        ("limited_groups", "p", "capacity"): 0,
        ("size_in_flight", "p"): 4,
        ("capacity", "p"): 10,
        ("headroom", "p"): 2,
        ("parents", "p"): 3,
    }
    assert {key: samples.get(key) for key in expected} == expected


async def test_the_cap_keeps_the_worst_served_parents(pool, redis_url):
    await pool.configure(groups={name: {"parent": name} for name in "abc"}, parents={name: {} for name in "abc"})
    for made in await pool.decide_batch(3):
        await pool.report(made, duration=1 if made["group"] == "b" else 9)
    async with client_of(redis_url=redis_url, max_group_series=1) as replica:
        samples = await scrape(replica)
    assert {key[1] for key in samples if key[0].startswith("parent_")} == {"b"}
    assert samples["parents", "p"] == 3


async def test_odd_names_stay_text(api, pool):
    await pool.configure(groups=ODD_NAMES)
    assert groups_in(await scrape(api)) == set(ODD_NAMES)


async def test_counters_never_fall(api, pool, store):
    chance, last = random.Random(0), {}
    for _ in range(8):
        decisions = await pool.decide_batch(3)
        await pool.report(decisions[0], duration=chance.uniform(0, 12))
        await store.upkeep.expire("p", 10, now=FAR_FUTURE)
        for decision in decisions[1:]:
            counters = {key: value for key, value in (await scrape(api)).items() if re.search("_(total|sum)$", key[0])}
            assert [key for key in last if counters[key] < last[key]] == []
            last = counters
            await pool.report(decision, chance.choice(["completed", "cancelled"]), duration=chance.uniform(0, 5))
        await pool.configure(deadlines=[chance.randint(6, 12)], half_life=5)
    assert last["late_reports_total", "p"] == 15


async def test_the_heartbeat_moves_only_with_a_worker(api, store, server):
    heartbeat = ("worker_heartbeat_timestamp_seconds",)
    assert (await scrape(api))[heartbeat] == 0
    started = server.time()[0]
    await store.upkeep.beat()
    assert started <= (await scrape(api))[heartbeat] == (await scrape(api))[heartbeat]


async def test_a_scrape_without_redis_says_so(tmp_path):
    async with client_of(redis_url=f"unix://{tmp_path}/absent", read_key="a-key-for-the-scraper") as api:
        api.headers["Authorization"] = "Bearer a-key-for-the-scraper"
        await api.get("/readyz")
        samples = await scrape(api)
    assert (samples["store_up",], samples["http_requests_total", "GET", "/readyz", "503"]) == (0, 1)


async def test_a_replica_that_never_saw_the_stored_keys_admits_nobody(tmp_path):
    async with client_of(redis_url=f"unix://{tmp_path}/absent") as api:
        assert (await api.get("/metrics")).status_code == 503


@pytest.mark.parametrize("damage", [{"format": FORMAT + 1}, {"state": "garbage"}])
async def test_an_unreadable_pool_does_not_hide_the_others(api, pool, server, damage):
    await Calls(api, "damaged").configure()
    server.hset(pool_key("damaged", "pool"), mapping=damage)
    samples = await scrape(api)
    assert (samples["store_up",], samples["groups", "p"]) == (0, 2)


async def test_the_manual_lists_every_metric(api):
    exported = re.findall(r"^# TYPE (olum_\w+)", (await api.get("/metrics")).text, re.MULTILINE)
    manual = (Path(__file__).parents[2] / "docs/reference/metrics.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(olum_\w+)`", manual, re.MULTILINE)) == set(exported)
