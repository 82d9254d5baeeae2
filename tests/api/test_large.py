"""Answers that would be too large to hold: they come in parts or pages, are bounded, and stop when nobody listens."""

import asyncio

import pytest
from prometheus_client.parser import text_string_to_metric_families

from olum.api.app import create_app
from olum.api.config import ServiceConfig
from olum.api.views.status import PAGE
from tests.api.calls import ODD_NAMES, Calls, client_of, ok, refused


async def test_a_status_that_comes_in_parts_is_the_one_that_its_pages_make(pool):
    names = [*ODD_NAMES, *(f"g{index}" for index in range(2 * PAGE + 7))]
    groups = {name: {"parent": f"team{index % 3}", "weight": 1 + index % 5} for index, name in enumerate(names)}
    await pool.configure(groups=groups, parents=["team0", "team1", "team2"])
    await pool.run("g7", duration=2)
    whole, pages = await pool.read("/status"), [await pool.read("/status?cursor=")]
    while pages[-1]["next"]:
        pages.append(await pool.read(f"/status?cursor={pages[-1]['next']}"))
    assert [len(page["groups"]) for page in pages] == [PAGE, PAGE, len(names) - 2 * PAGE]
    assert [row for page in pages for row in page["groups"].items()] == list(whole["groups"].items())
    assert (list(whole["groups"]), "next" in whole) == (sorted(names), False)
    assert pages[0]["parents"] == whole["parents"]
    assert list((await pool.read("/plan"))["groups"]) == sorted(names)


async def test_pages_miss_no_group_when_others_come_and_go(pool):
    await pool.configure(groups=list("abcde"))
    first = await pool.read("/status?cursor=&limit=2")
    await pool.configure(groups=["0", *"acde"])
    second = await pool.read(f"/status?cursor={first['next']}&limit=3")
    assert (list(first["groups"]), list(second["groups"]), second["next"]) == (["a", "b"], ["c", "d", "e"], None)


@pytest.mark.parametrize(("query", "field"), [("cursor=xyz", "cursor"), ("cursor=&limit=0", "limit")])
async def test_a_bad_page_is_refused(pool, query, field):
    refused(await pool.send("GET", f"/status?{query}"), 422, "invalid-input", field)


@pytest.mark.parametrize(("most", "pools", "groups_of_large"), [(10**5, 5, 50), (1000, 5, 15), (90, 2, 0), (0, 0, 0)])
async def test_the_series_of_all_pools_are_bounded_together(redis_url, most, pools, groups_of_large):
    async with client_of(redis_url=redis_url, max_series=most) as api:
        await Calls(api, "large").configure(groups=[f"g{index}" for index in range(50)])
        for name in "wxyz":
            await Calls(api, name).configure()
        await Calls(api, "z").run("a", duration=1)
        text = (await api.get("/metrics")).text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    of_pools = [sample.labels for sample in samples if "pool" in sample.labels]
    left_out = {sample.labels["what"]: sample.value for sample in samples if sample.name == "olum_metrics_left_out"}
    groups = {(labels["pool"], labels["group"]) for labels in of_pools if "group" in labels}
    assert len(of_pools) <= most
    assert len(exported := {labels["pool"] for labels in of_pools}) == pools
    assert "z" in exported or not pools
    assert sum(pool == "large" for pool, _ in groups) == groups_of_large
    assert left_out == {"pools": 5 - pools, "groups": 58 - len(groups), "parents": 0}


async def test_a_scrape_stops_when_its_caller_leaves(pool, redis_url):
    app, reading, ends, sent = create_app(ServiceConfig(redis_url=redis_url)), asyncio.Event(), [], []
    messages = iter([{"type": "http.request"}])

    async def stalled(_):
        reading.set()
        try:
            await asyncio.Event().wait()
        finally:
            ends.append("stopped")

    async def receive():
        return next(messages, None) or (await reading.wait() and {"type": "http.disconnect"})

    scope = {"type": "http", "method": "GET", "path": "/metrics", "query_string": b"", "server": ("127.0.0.1", 80)}
    async with app.router.lifespan_context(app):
        app.state.service.store.pools.snapshot = stalled
        await app(scope | {"headers": [(b"host", b"localhost")]}, receive, sent.append)
        await asyncio.sleep(0.1)
    assert (ends, sent) == (["stopped"], [])


async def test_retry_after_and_merge_patches_are_declared(api):
    paths = ok(await api.get("/openapi.json"))["paths"]
    answers = paths["/v1/pools/{pool}/decisions"]["post"]["responses"]
    assert [status for status in sorted(answers) if "Retry-After" in answers[status].get("headers", {})] == [
        "429",
        "503",
    ]
    assert "at-limit" in answers["429"]["description"]
    assert "overloaded" in answers["429"]["description"]
    assert "application/merge-patch+json" in paths["/v1/pools/{pool}"]["patch"]["requestBody"]["content"]
