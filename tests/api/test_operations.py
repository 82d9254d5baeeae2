import re

from olum.store.engine.keys import FORMAT, FORMAT_KEY, pool_key
from tests.api.calls import Calls, client_of, ok, refused


async def test_health(api):
    for path in ("/healthz", "/readyz"):
        assert ok(await api.get(path)) == {"status": "ok"}
        assert (await api.head(path)).status_code == 200


async def test_without_redis_the_service_is_alive_but_not_ready(tmp_path):
    async with client_of(redis_url=f"unix://{tmp_path}/absent") as api:
        ok(await api.get("/healthz"))
        for answer in (await api.get("/readyz"), await api.post("/v1/pools/p/decisions")):
            refused(answer, 503, "store-unavailable")
            assert answer.headers["Retry-After"] == "1"


async def test_a_newer_format_is_refused_untouched(api, pool, server, dump):
    server.set(FORMAT_KEY, FORMAT + 1)
    server.hset(pool_key("p", "pool"), "format", FORMAT + 1)
    before = dump()
    for answer in (await api.get("/readyz"), await pool.post("/decisions"), await pool.send("DELETE")):
        assert "upgrade" in refused(answer, 503, "newer-format")
    assert dump() == before


async def test_unknown_routes_and_methods_are_problems(api):
    refused(await api.get("/v2/pools"), 404, "unknown-route")
    answer = await api.post("/v1/pools/p")
    refused(answer, 405, "wrong-method")
    assert answer.headers["Allow"] == "DELETE, GET, PATCH, PUT"


async def test_openapi_refers_only_to_schemas_that_it_has(api):
    answer = await api.get("/openapi.json")
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', answer.text)) <= set(ok(answer)["components"]["schemas"])
    assert "/openapi.json" in (await api.get("/docs")).text


async def test_every_body_has_an_example_that_the_service_accepts(api):
    document = ok(await api.get("/openapi.json"))
    operations = [
        (method, path.format(pool="contracts", group="juniors", id="{id}"), operation["requestBody"])
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
        # A webhook carries the report bodies, and an example secret would get copied.
        if "requestBody" in operation and "webhook" not in path and "/sources/" not in path
    ]
    assert len(operations) >= 7
    # Routes with an example of their own go last, as those set limits.
    for method, path, body in sorted(operations, key=lambda each: ("example" in str(each[2]), len(each[1]))):
        own = body["content"]["application/json"].get("example")
        schema = document["components"]["schemas"][re.search(r"schemas/([\w-]+)", str(body))[1]]
        for example in [own] if own else schema["examples"]:
            for report in example.get("reports", [example]):
                if "decision_id" in report:
                    report["decision_id"] = ok(await api.post("/v1/pools/contracts/decisions"), 201)["id"]
            if "{id}" in path:
                made = ok(await api.post("/v1/pools/contracts/decisions"), 201)
                if path.endswith("/report"):
                    ok(await Calls(api, "contracts").report(made, duration=1))
            answer = await api.request(method, path.format(id=made["id"]) if "{id}" in path else path, json=example)
            assert answer.is_success and "rejected" not in answer.text, (path, answer.text)
