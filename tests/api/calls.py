"""Shorthand for the tests of the HTTP API."""

from contextlib import asynccontextmanager
from urllib.parse import quote

import httpx

from olum.api.app import create_app
from olum.api.config import ServiceConfig

FAR_FUTURE = 1e11
ODD_NAMES = [
    "a/b",
    "/",
    "a/status/",
    "100% ?#&+",
    "%2F",
    " padded ",
    'x"} 1,y="\\',
    "<script>",
    "{other}",
    "日本語 🙂",
    "👩\u200d💻",
    "line\u2028separator",
    "\ufffd",
    "0",
    "é" * 128,
]


@asynccontextmanager
async def client_of(**config):
    """A client of another replica, with its own settings."""
    app = create_app(ServiceConfig(**config))
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
    async with app.router.lifespan_context(app), client:
        yield client


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status, code, field=None):
    """Checks that the answer is this problem, and returns its detail."""
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (problem["type"], problem["status"], problem.get("field")) == (f"urn:olum:problem:{code}", status, field)
    assert problem["title"]
    return problem["detail"]


def group_path(name):
    return f"/groups/{quote(name, safe='')}"


class Calls:
    """Requests to one pool. Paths are relative to it."""

    def __init__(self, api, name):
        self._api = api
        self._root = f"/v1/pools/{name}"

    async def send(self, method, path="", body=None, **options):
        return await self._api.request(method, self._root + path, json=body, **options)

    async def post(self, path, body=None, **options):
        return await self.send("POST", path, body, **options)

    async def read(self, path=""):
        return ok(await self.send("GET", path))

    async def configure(self, **settings):
        return (await self.send("PUT", "", {"groups": ["a", "b"], "deadlines": [10]} | settings)).raise_for_status()

    async def decide(self, *eligible):
        return ok(await self.post("/decisions", {"eligible": eligible} if eligible else None), 201)

    async def decide_batch(self, count, eligible=None):
        return ok(await self.post("/decisions/batch", {"count": count, "eligible": eligible}), 201)["decisions"]

    async def report(self, decision, outcome="completed", **fields):
        return await self.post("/reports", {"decision_id": decision["id"], "outcome": outcome, **fields})

    async def run(self, group, **fields):
        """One task of the group, from decision to report."""
        ok(await self.report(await self.decide(group), **fields))

    async def observe(self, group, *tasks):
        observations = [{"group": group, "outcome": "completed"} | task for task in tasks]
        return ok(await self.post("/observations", {"observations": observations}))

    async def amend(self, decision, **fields):
        return await self.send("PATCH", f"/decisions/{decision['id']}/report", fields)

    async def change_decision(self, decision, **fields):
        return await self.send("PATCH", f"/decisions/{decision['id']}", fields)

    async def events(self, **query):
        """From all pages."""
        found, after = [], ""
        while after is not None:
            page = ok(await self.send("GET", "/events", params=query | {"after": after}))
            found, after = found + page["events"], page["next"]
        return found

    async def totals(self):
        status = await self.read("/status")
        return status["spent"], status["reward"], status["in_flight"]
