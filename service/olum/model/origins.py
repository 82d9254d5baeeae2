"""The origins to which events may be delivered. URLs are read by the library that sends to them."""

from collections.abc import Collection

import httpx


def origin_of(url: str) -> str:
    """Its scheme, host and port in one spelling; empty if nothing could be sent there."""
    try:
        parsed = httpx.URL(url)
        is_usable = parsed.scheme in ("http", "https") and parsed.host and not parsed.userinfo
    except (httpx.InvalidURL, ValueError):
        return ""
    port = ":443" if parsed.scheme == "https" else ":80"
    return f"{parsed.scheme}://{parsed.netloc.decode().lower().removesuffix(port)}" if is_usable else ""


def checked_origin(text: str) -> str:
    origin = origin_of(text)
    if not origin or httpx.URL(text).raw_path != b"/" or set(text) & set("*,#"):
        raise ValueError("should be one origin, such as https://app.example.org:8443, with no path, user or wildcard")
    return origin


def why_not_allowed(url: str, allowed: Collection[str]) -> str | None:
    if (origin := origin_of(url)) in allowed:
        return None
    if not origin:
        return "the URL has no origin that --notify-origin could allow"
    return f"the origin {origin} is not allowed; give the service and its workers --notify-origin {origin}"
