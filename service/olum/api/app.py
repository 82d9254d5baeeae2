"""The application."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Match
from starlette.types import Receive, Scope, Send

from olum.api.config import ServiceConfig
from olum.api.keyring import Keyring
from olum.api.openapi import completed
from olum.api.problems import problem_response
from olum.api.request_metrics import RequestMetrics
from olum.api.routes import (
    contracts,
    decisions,
    events,
    feedback,
    heartbeats,
    history,
    insight,
    operations,
    pages,
    pools,
    sources,
    tickets,
    webhooks,
)
from olum.api.routing import Route
from olum.api.service import Service
from olum.api.trailing_slash import redirect_without_slash
from olum.api.waiters import Waiters, most_waiters
from olum.errors import StoreUnavailable, UnknownRoute, WrongMethod
from olum.store.store import Store

_ABOUT = """Ask which group gets the next task and with what deadline, and report how it ended.
Times are seconds. Errors are RFC 9457 problems. A request that is refused changes nothing."""


class _Api(FastAPI):
    posts: Sequence[Route] = ()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Decisions and reports go straight to their route, which handles its own errors and needs no middleware."""
        if scope.get("method") == "POST":
            for route in self.posts:
                if match := route.path_regex.fullmatch(scope["path"]):
                    scope["app"], scope["path_params"] = self, match.groupdict()
                    return await route.app(scope, receive, send)
        return await super().__call__(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        return completed(super().openapi())


async def _unknown_route(request: Request, _: Exception) -> Response:
    return redirect_without_slash(request) or problem_response(UnknownRoute("no route has this path; /docs lists them"))


async def _wrong_method(request: Request, _: Exception) -> Response:
    routes = [route for route in request.app.routes if route.matches(request.scope)[0] is not Match.NONE]
    allowed = ", ".join(sorted({method for route in routes for method in route.methods}))
    return problem_response(WrongMethod(f"this path takes {allowed}"), {"Allow": allowed})


def create_app(config: ServiceConfig) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with Store.connect(config.redis_url) as store:
            keyring = Keyring(config, store.api_keys)
            with suppress(StoreUnavailable):
                await keyring.find(None)
            waiters = Waiters(store, most_waiters(config.max_connections))
            app.state.service = Service(config, store, keyring, RequestMetrics(), waiters)
            try:
                yield
            finally:
                await waiters.close()

    app = _Api(
        title="Olum",
        version=version("olum"),
        description=_ABOUT,
        lifespan=lifespan,
        openapi_url=None,
        redirect_slashes=False,
        exception_handlers={404: _unknown_route, 405: _wrong_method},
    )
    # Paths are tried in order, so the busiest come first.
    app.router.routes[:0] = [
        route
        for module in (
            decisions,
            feedback,
            tickets,
            heartbeats,
            webhooks,
            sources,
            contracts,
            events,
            insight,
            history,
            pools,
            operations,
            pages,
        )
        for route in module.routes.routes
    ]
    app.posts = [route for route in app.routes if isinstance(route, Route) and route.methods == {"POST"}]
    return app
