"""Sends a path with a trailing slash on to the route without it."""

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Match


def redirect_without_slash(request: Request) -> Response | None:
    """The address is relative, because only the caller knows the scheme, host and prefix that a proxy shows it."""
    raw_path: str = request.scope["raw_path"].decode("latin-1")
    meant = raw_path.rstrip("/")
    scope = {**request.scope, "path": request.scope["path"].rstrip("/")}
    if meant == raw_path or all(route.matches(scope)[0] is Match.NONE for route in request.app.routes):
        return None
    query: str = request.scope["query_string"].decode("latin-1")
    # Clients disagree on what `..` means after a doubled slash, and a wrong guess could name another resource.
    target = meant if "//" in raw_path else "../" + meant.rpartition("/")[2]
    return RedirectResponse(target + (query and f"?{query}"))
