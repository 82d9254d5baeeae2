"""JSON in and out, whatever the content type says: `curl -d` calls it a form."""

import codecs
from json import detect_encoding
from typing import Any

from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from olum.errors import BodyTooLarge, MalformedJson


def decode(body: bytes) -> Any:
    """NaN and `1e999` get through, so that validation can name their field. Nesting stops at 200 levels."""
    try:
        if not body.startswith(b'{"'):
            # Windows tools write byte-order marks and UTF-16.
            body = codecs.decode(body, detect_encoding(body)).encode()
        return from_json(body)
    except UnicodeError:
        raise MalformedJson("body: not UTF-8 text; save or send it as UTF-8", "body") from None
    except ValueError as error:
        raise MalformedJson(f"body: not valid JSON in UTF-8 ({error})", "body") from None


def encode(value: object) -> bytes:
    """NaN, which stands for "not known yet", becomes null."""
    return to_json(value, inf_nan_mode="null")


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
