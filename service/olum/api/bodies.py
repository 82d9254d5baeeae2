"""JSON in and out, whatever the content type says: `curl -d` calls it a form."""

import codecs
import re
from collections.abc import Iterator, Mapping
from json import detect_encoding
from typing import Any

from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from olum.errors import BodyTooLarge, InvalidInput, MalformedJson

MOST_VALUES = 200_000  # the largest request but for settings has half as many
MOST_SETTINGS_VALUES = 1_500_000
# Up to the next comma or opening bracket that is outside a string. Each of those comes before one value.
_UP_TO_A_VALUE = rb'(?:[^",\[{]++|"(?:[^"\\]++|\\.)*+")*+[,\[{]'


def _has_over(most_values: int, body: bytes) -> bool:
    """Parsed, a value can take thirty times its bytes, so they are counted first."""
    if len(body) <= most_values or sum(map(body.count, b",[{")) <= most_values:
        return False
    return re.match(rb"(?:%s){%d}+" % (_UP_TO_A_VALUE, most_values + 1), body, re.DOTALL) is not None


def decode(body: bytes, most_values: int = MOST_VALUES) -> Any:
    """NaN and `1e999` get through, so that validation can name their field. Nesting stops at 200 levels."""
    try:
        if not body.startswith((b'{"', b"{}")):
            # Windows tools write byte-order marks and UTF-16.
            body = codecs.decode(body, detect_encoding(body)).encode()
        if _has_over(most_values, body):
            raise InvalidInput(f"body: has over {most_values:,} values, which no valid one has; send less", "body")
        return from_json(body)
    except UnicodeError:
        raise MalformedJson("body: not UTF-8 text; save or send it as UTF-8", "body") from None
    except ValueError as error:
        raise MalformedJson(f"body: not valid JSON in UTF-8 ({error})", "body") from None


def encode(value: object) -> bytes:
    """NaN, which stands for "not known yet", becomes null."""
    return to_json(value, inf_nan_mode="null")


class JsonResponse(Response):
    """Starlette's own takes several times as long to work out the same two headers."""

    def __init__(self, body: bytes, status: int) -> None:
        self.body, self.status_code = body, status
        self.raw_headers = [(b"content-length", b"%d" % len(body)), (b"content-type", b"application/json")]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        await send({"type": "http.response.body", "body": self.body})


def _parts(document: Mapping[str, Any]) -> Iterator[bytes]:
    for position, (name, value) in enumerate(document.items()):
        yield (b"," if position else b"{") + encode(name) + b":"
        if isinstance(value, Iterator):
            for number, page in enumerate(value):
                yield (b"," if number else b"{") + encode(page)[1:-1]
        yield b"}" if isinstance(value, Iterator) else encode(value)
    yield b"}"


def in_parts(document: Any) -> Any:
    """A field may be an iterator of one object's pages. Then the answer is written as its caller reads it."""
    if not any(isinstance(value, Iterator) for value in document.values()):
        return document
    return StreamingResponse(_parts(document), media_type="application/json")


async def receive_body(receive: Receive, headers: dict[bytes, bytes], most_bytes: int) -> bytes:
    """Refuses a body that is too large before it has all come, or at once if its length is declared."""
    declared = headers.get(b"content-length", b"")
    size, chunks = 0, []
    while size <= most_bytes and not (declared.isdigit() and int(declared) > most_bytes):
        message = await receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size <= most_bytes and not message.get("more_body"):
            return b"".join(chunks)
    raise BodyTooLarge(
        f"body: larger than {most_bytes:,} bytes; send less at a time, or raise --max-body-bytes", "body"
    )
