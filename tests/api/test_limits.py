from tests.api.calls import Calls, client_of, ok, refused


async def test_a_large_body_is_refused_without_reading_it_all(redis_url):
    sent = []

    async def chunks():
        for _ in range(1000):
            sent.append(100)
            yield b" " * 100

    async with client_of(redis_url=redis_url, max_body_bytes=1000) as api:
        refused(await api.put("/v1/pools/p", content=chunks()), 413, "body-too-large", "body")
        refused(await api.put("/v1/pools/p", content=b" " * 1001), 413, "body-too-large", "body")
        ok(await api.put("/v1/pools/p", content=b'{"groups": ["a"], "deadlines": [1]}'.ljust(1000)), 201)
    assert sum(sent) <= 1200


async def test_at_the_pool_limit_only_new_pools_are_refused(redis_url):
    async with client_of(redis_url=redis_url, max_pools=1) as api:
        await Calls(api, "p").configure()
        refused(await api.put("/v1/pools/q", json={"groups": ["a"], "deadlines": [1]}), 409, "too-many-pools", "pool")
        await Calls(api, "p").configure(alpha=2)
        assert ok(await api.get("/v1/pools")) == {"pools": ["p"]}


async def test_a_decision_says_when_it_fills_its_groups_limit_or_an_ancestors(redis_url):
    async with client_of(redis_url=redis_url) as api:
        pool = Calls(api, "p")
        groups = {"own": {"max_in_flight": 4}, "member": {"parent": "team"}, "free": {}}
        await pool.configure(groups=groups, parents={"team": {"parent": "firm"}, "firm": {"max_in_flight": 4}})
        for name, fills in {"own": True, "member": True, "free": None}.items():
            bodies = {"eligible": {name: {"size": 2}}}, {"eligible": "standing", "offers": {name: {"size": 2}}}
            made = [ok(await pool.post("/decisions", body), 201) for body in bodies]
            assert [each.get("fills_limit") for each in made] == [None, fills]
            assert made[1]["offer"]["size"] == 2
            ok(await pool.report(made[1], duration=1))
            again = ok(await pool.post("/decisions", bodies[0]), 201)
            assert (again.get("fills_limit"), "offer" in again) == (fills, False)


async def test_decisions_stop_at_the_in_flight_limit_until_a_report_comes(redis_url):
    async with client_of(redis_url=redis_url, max_in_flight=3) as api:
        pool = Calls(api, "p")
        await pool.configure()
        decisions = await pool.decide_batch(5)
        assert len(decisions) == 3
        answer = await pool.post("/decisions")
        refused(answer, 429, "too-many-in-flight")
        assert answer.headers["Retry-After"] == "1"
        ok(await pool.report(decisions[0], duration=1))
        await pool.decide()
