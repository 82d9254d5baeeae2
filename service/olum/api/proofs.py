"""Checks a source's token or signature, on the bytes of a delivery as they came."""

import base64
import hashlib
import hmac
import re
import time
from datetime import datetime

from olum.errors import BadSignature
from olum.model.sources import Proof

_BETWEEN_ITEMS = re.compile(rb"[,;\s]+")
_LATEST_UNIX_SECONDS = 1e11  # a larger number is milliseconds

Headers = dict[bytes, bytes]


def _header(headers: Headers, name: str) -> bytes:
    if not (value := headers.get(name.lower().encode(), b"").strip()):
        raise BadSignature(f"the delivery has no {name} header, which this source needs", name)
    return value


def _items_after(prefix: str, value: bytes) -> list[bytes]:
    """A header may be a list, such as `t=1,v1=ab,v1=cd`."""
    start = prefix.encode()
    return [item.removeprefix(start) for item in (*_BETWEEN_ITEMS.split(value), value) if item.startswith(start)]


def _unix_seconds(timestamp: bytes) -> float | None:
    try:
        if timestamp.isdigit():
            return float(timestamp) / (1000 if float(timestamp) > _LATEST_UNIX_SECONDS else 1)
        moment = datetime.fromisoformat(timestamp.decode())
    except ValueError:
        return None
    return moment.timestamp() if moment.tzinfo else None


def _recent_timestamp(proof: Proof, headers: Headers, signature_header: str) -> bytes:
    name = proof.timestamp_header or signature_header
    value = _header(headers, name)
    found = _items_after(proof.timestamp_prefix, value) if proof.timestamp_prefix else [value]
    if not found or (seconds := _unix_seconds(found[0])) is None:
        raise BadSignature(f"{name} should have a timestamp, in Unix time or RFC 3339", name)
    if abs(time.time() - seconds) > proof.tolerance:
        raise BadSignature(f"the timestamp in {name} is over {proof.tolerance:g} s from the service's clock", name)
    return found[0]


def _check_signature(proof: Proof, secret: bytes, name: str, headers: Headers, body: bytes) -> None:
    offered = _items_after(proof.prefix, _header(headers, name))
    timestamp = _recent_timestamp(proof, headers, name) if proof.signs_a_timestamp else b""
    before, after = (part.replace(b"{timestamp}", timestamp) for part in proof.signed.encode().split(b"{body}"))
    digest = hmac.digest(secret, before + body + after, proof.algorithm)
    if proof.encoding == "hex":
        expected, offered = digest.hex().encode(), [signature.lower() for signature in offered]
    else:
        expected = base64.b64encode(digest)
    if not any(hmac.compare_digest(expected, signature) for signature in offered):
        raise BadSignature(f"{name} does not match the body and this source's secret", name)


def _check_token(expected: bytes, name: str, headers: Headers) -> None:
    # Digests, so that the time does not tell the token's length either.
    if not hmac.compare_digest(hashlib.sha256(expected).digest(), hashlib.sha256(_header(headers, name)).digest()):
        raise BadSignature(f"{name} is not this source's token", name)


def check_proof(proof: Proof, headers: Headers, body: bytes) -> None:
    if proof.secret and proof.signature_header:
        _check_signature(proof, proof.secret.encode(), proof.signature_header, headers, body)
    elif proof.secret and proof.token_header:
        _check_token((proof.prefix + proof.secret).encode(), proof.token_header, headers)
    else:
        raise BadSignature("this source has no way to verify a delivery; PUT it again")
