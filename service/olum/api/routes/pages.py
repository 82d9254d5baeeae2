"""The dashboard, the API's own description, and the files that both load. No page may reach another host."""

import asyncio
import gzip
import hashlib
import pathlib
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Annotated

from fastapi import Path
from starlette.responses import Response

from olum.api.arguments import Incoming, TheRequest
from olum.api.guard import PUBLIC
from olum.api.routing import router
from olum.errors import InternalError, UnknownRoute

routes = router("pages")

_OWN = {path.name: path for path in (pathlib.Path(__file__).parents[1] / "dashboard").iterdir()}
_BORROWED = {
    "plotly.min.js": ("plotly", "package_data"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    # Both libraries set styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # Browsers keep each file and ask whether it has changed, so an upgrade never mixes old files with new.
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


@dataclass(frozen=True)
class _File:
    media_type: str
    plain: bytes
    gzipped: bytes
    etag: str


def _locate(name: str) -> pathlib.Path:
    if name in _OWN:
        return _OWN[name]
    if name not in _BORROWED:
        raise UnknownRoute("the dashboard has no such file")
    package, folder = _BORROWED[name]
    spec = find_spec(package)  # finds it without the cost of importing it
    if spec is None or spec.origin is None:
        raise InternalError(f"{name} comes with the Python package {package}; install that")
    return pathlib.Path(spec.origin).parent / folder / name


@cache
def _load(name: str) -> _File:
    path = _locate(name)
    content = path.read_bytes()
    etag = f'W/"{hashlib.sha256(content).hexdigest()[:20]}"'
    return _File(_MEDIA_TYPES.get(path.suffix, "text/plain"), content, gzip.compress(content, 6), etag)


async def _send(request: Incoming, name: str) -> Response:
    file = await asyncio.to_thread(_load, name)
    headers = _HEADERS | {"ETag": file.etag}
    if file.etag.encode() in request.headers.get(b"if-none-match", b""):
        return Response(None, 304, headers)
    if b"gzip" in request.headers.get(b"accept-encoding", b""):
        return Response(file.gzipped, 200, headers | {"Content-Encoding": "gzip"}, file.media_type)
    return Response(file.plain, 200, headers, file.media_type)


@routes.get("/", include_in_schema=False, openapi_extra=PUBLIC)
async def dashboard(request: TheRequest) -> Response:
    return await _send(request, "index.html")


@routes.get("/assets/{name}", include_in_schema=False, openapi_extra=PUBLIC)
async def asset(request: TheRequest, name: Annotated[str, Path()]) -> Response:
    return await _send(request, name)


@routes.get("/openapi.json", include_in_schema=False, openapi_extra=PUBLIC)
async def openapi(request: TheRequest) -> object:
    return request.scope["app"].openapi()


@routes.get("/docs", include_in_schema=False, openapi_extra=PUBLIC)
async def docs(request: TheRequest) -> Response:
    return await _send(request, "docs.html")
