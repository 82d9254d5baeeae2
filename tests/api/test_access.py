import json
import re

import pytest

from olum.api.app import create_app
from olum.api.config import ServiceConfig
from olum.model.access import Grant
from tests.api.calls import Calls, client_of, ok, refused

ADMIN = "an-admin-key-of-some-length"
EVERYONE = {None, "admin", "dispatch", "report", "read"}
POOL = "/v1/pools/{pool}"
# Written out here, so that a route that is added or opened up fails the test until someone has thought about it.
ALLOWED = {
    **dict.fromkeys(["GET /healthz", "HEAD /healthz", "GET /readyz", "HEAD /readyz"], EVERYONE),
    **dict.fromkeys(["GET /", "GET /assets/{name}", "GET /docs", "GET /openapi.json"], EVERYONE),
    f"OPTIONS {POOL}/webhooks": EVERYONE,
    f"POST {POOL}/webhooks": {"admin", "dispatch", "report"},  # or a signature
    f"POST {POOL}/sources/{{name}}/webhooks": set(),  # only the source's secret opens it
    f"POST {POOL}/sources/{{name}}/try": {"admin"},
    **{f"{method} {POOL}/sources/{{name}}": {"admin"} for method in ("PUT", "DELETE")},
    **{f"GET {POOL}/sources{path}": {"admin", "read"} for path in ("", "/{name}")},
    **{f"POST {POOL}/{path}": {"admin", "dispatch"} for path in ("decisions", "decisions/batch", "offers")},
    **{f"POST {POOL}/{path}": {"admin", "dispatch", "report"} for path in ("reports", "reports/batch", "observations")},
    f"POST {POOL}/tickets": {"admin", "dispatch"},
    **{f"{method} {POOL}/tickets/{{id}}": {"admin", "dispatch"} for method in ("GET", "DELETE")},
    f"PATCH {POOL}/decisions/{{id}}": {"admin", "dispatch"},
    f"PATCH {POOL}/decisions/{{id}}/report": {"admin", "dispatch", "report"},
    f"GET {POOL}/events": {"admin", "read"},
    f"POST {POOL}/heartbeats": {"admin", "dispatch", "report"},
    f"GET {POOL}/decisions/{{id}}": {"admin", "dispatch", "read"},
    **dict.fromkeys(["GET /metrics", "GET /v1/pools"], frozenset({"admin", "read"})),
    **{f"GET {POOL}{path}": {"admin", "read"} for path in ("", "/status", "/plan", "/decisions", "/groups/{group}")},
    f"GET {POOL}/history": {"admin", "read"},
    **{f"PATCH {POOL}{path}": {"admin"} for path in ("", "/groups/{group}")},
    **{
        f"{method} {POOL}{path}": {"admin"}
        for method in ("PUT", "DELETE")
        for path in ("", "/groups/{group}", "/webhook-secrets")
    },
}


def bearer(key):
    return {"Authorization": f"Bearer {key}"} if key else {}


def every_route():
    routes = create_app(ServiceConfig(redis_url="redis://127.0.0.1")).routes
    return [(method, route.path_format) for route in routes for method in route.methods]


async def call(api, method, path, headers):
    return await api.request(method, re.sub(r"\{\w+\}", "p", path), headers=headers)


@pytest.mark.parametrize("role", sorted(EVERYONE, key=str))
async def test_every_route_admits_just_its_roles(redis_url, store, role):
    key = role and await store.api_keys.create(Grant("k", role))
    async with client_of(redis_url=redis_url, api_key=ADMIN) as api:
        for method, path in every_route():
            answer = await call(api, method, path, bearer(key))
            status = answer.status_code
            assert ("WWW-Authenticate" in answer.headers) == (status == 401), (method, path)
            if role in ALLOWED[f"{method} {path}"]:
                assert status not in (401, 403, 500), (method, path)
            else:
                assert status == (403 if role and ALLOWED[f"{method} {path}"] else 401), (method, path)


@pytest.mark.parametrize(("role", "status"), [("admin", 200), ("dispatch", 200), ("read", 200), ("report", 403)])
async def test_a_dispatcher_may_list_what_is_in_flight(pool, redis_url, store, role, status):
    key = await store.api_keys.create(Grant("k", role))
    async with client_of(redis_url=redis_url) as api:
        ok(await api.get("/v1/pools/p/decisions?state=in_flight", headers=bearer(key)), status)


@pytest.mark.parametrize(
    "header", ["Bearer wrong", "Bearer", f"Basic {ADMIN}", ADMIN, f"Bearer {ADMIN}x", b"Bearer \xff"]
)
async def test_a_wrong_key_is_refused(redis_url, header):
    async with client_of(redis_url=redis_url, api_key=ADMIN) as api:
        answer = await api.get("/v1/pools", headers={"Authorization": header})
    refused(answer, 401, "unauthenticated", "Authorization")
    assert answer.headers["WWW-Authenticate"] == "Bearer"


async def test_a_limited_key_sees_and_drives_only_its_pools(api, redis_url, store):
    for name in ("mine", "theirs"):
        await Calls(api, name).configure()
    key = await store.api_keys.create(Grant("k", "admin", ("mine",)))
    async with client_of(redis_url=redis_url) as limited:
        limited.headers.update(bearer(key))
        assert ok(await limited.get("/v1/pools")) == {"pools": ["mine"]}
        metrics = (await limited.get("/metrics")).text
        assert 'pool="mine"' in metrics
        assert "theirs" not in metrics
        await Calls(limited, "mine").decide()
        for method, path in every_route():
            if "{pool}" in path and ALLOWED[f"{method} {path}"] not in (EVERYONE, set()):
                answer = await call(limited, method, path.replace("{pool}", "theirs"), {})
                refused(answer, 403, "forbidden", "Authorization")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Host": "other.example"},
        {"X-Forwarded-For": "192.0.2.1"},
        {"Host": "localhost.other.example", "Origin": "http://localhost.other.example"},
    ],
)
async def test_without_keys_other_sites_are_refused_on_every_route(api, pool, dump, headers):
    before = dump()
    for method, path in every_route():
        assert (await call(api, method, path, headers)).status_code == 403, (method, path)
    assert dump() == before


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
async def test_the_services_own_pages_may_call_it(api, host):
    ok(await api.get("/v1/pools", headers={"Host": host, "Origin": f"http://{host}"}))


async def test_with_keys_any_host_will_do_but_not_any_origin(redis_url):
    async with client_of(redis_url=redis_url, api_key=ADMIN, allowed_origin=("https://Front.example/",)) as api:
        api.headers.update(bearer(ADMIN) | {"Host": "olum.example"})
        ok(await api.get("/v1/pools"))
        ok(await api.get("/v1/pools", headers={"Origin": "https://front.example"}))
        refused(await api.get("/v1/pools", headers={"Origin": "https://other.example"}), 403, "foreign-site", "Origin")


async def test_without_keys_a_request_that_came_by_the_network_is_refused_whatever_its_host(api):
    # The application runs in this process: the address only labels the request, and nothing is sent to it.
    answer = await api.get("http://192.0.2.1/v1/pools", headers={"Host": "localhost"})
    refused(answer, 403, "foreign-site", "Host")


@pytest.mark.slow
def test_keys_are_made_listed_and_revoked_from_the_command_line(processes, redis_url, dump):
    def keys(*arguments):
        command = processes.start("olum", "keys", *arguments, "--redis-url", redis_url)
        return command.wait(), command.output

    service = processes.serve("--redis-url", redis_url, "--access-log")
    key = re.search(r"olum_\S+", keys("create", "ops", "--role", "read", "--pool", "p")[1])[0]
    assert service.http.get("/v1/pools").status_code == 401
    answer = service.http.get("/v1/pools", headers=bearer(key) | {"X-Request-Id": "trace-7"})
    assert (answer.status_code, answer.headers["X-Request-Id"]) == (200, "trace-7")

    code, listing = keys("list")
    assert (code, listing.split()[:2], listing.split()[-1]) == (0, ["ops", "read"], "p")
    assert "exists" in keys("create", "ops", "--role", "admin")[1]
    assert key not in f"{dump()}{listing}"
    assert keys("revoke", "ops")[0] == 0
    assert service.http.get("/v1/pools", headers=bearer(key)).status_code == 401
    assert keys("revoke", "ops")[0] == 1

    service.http.put("/v1/pools/p/groups/a%0A%7B%22level%22")
    service.stop()
    entries = [json.loads(line) for line in service.output.splitlines()]
    assert [(e["key_name"], e["status"]) for e in entries if e.get("request_id") == "trace-7"] == [("ops", 200)]
    assert any(entry.get("path", "").endswith('a\n{"level"') for entry in entries)
    assert key not in service.output


def test_without_keys_the_service_stays_off_the_network(processes, redis_url):
    service = processes.start("olum", "serve", "--redis-url", redis_url, "--host", "0.0.0.0", "--port", "0")
    assert service.wait() == 1
    assert "olum keys create" in service.output
