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
