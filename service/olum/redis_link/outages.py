"""Tells an outage, which passes and is worth a retry, from a fault in a script or in the data, which is neither."""

import re

from redis import exceptions

from olum.errors import StoreUnavailable

_NOT_A_CLUSTER_URL = "Redis sent the request to another node; a Cluster needs a redis+cluster:// URL"
_BY_CODE = {
    "OOM": "Redis is out of memory; raise maxmemory or use a larger instance, or delete pools",
    "READONLY": "Redis is a read-only replica; try again shortly",
    "TRYAGAIN": "the pool is moving to another shard; try again shortly",
    "MOVED": _NOT_A_CLUSTER_URL,
    "ASK": _NOT_A_CLUSTER_URL,
}
_OTHER_CODES = {"BUSY", "CLUSTERDOWN", "MASTERDOWN", "MISCONF", "NOPERM", "NOREPLICAS", "UNBLOCKED"}
_NO_SUCH_COMMAND = re.compile(r"unknown (redis )?command|not (allowed|supported)|unsupported", re.IGNORECASE)


class UnsuitableServer(StoreUnavailable):
    """Olum cannot work on this server as it is set up, so trying again is no use."""

    retry_after: int | None = None  # type: ignore[assignment]


def is_refusal(reply: object) -> bool:
    """Whether the server has no such command, or not for this user."""
    if not isinstance(reply, exceptions.ResponseError):
        return False
    is_plain_error = reply.status_code in (None, "ERR")
    return reply.status_code == "NOPERM" or (is_plain_error and bool(_NO_SUCH_COMMAND.search(str(reply))))


def failure(error: Exception) -> Exception:
    """StoreUnavailable for an error of the server or the way to it. Any other error stays what it is."""
    if isinstance(error, TimeoutError):
        return StoreUnavailable("Redis did not answer in time; try again shortly")
    if isinstance(error, exceptions.DataError):
        return error
    if isinstance(error, exceptions.ResponseError):
        if error.status_code in _BY_CODE:
            return StoreUnavailable(_BY_CODE[error.status_code])
        if error.status_code not in _OTHER_CODES:
            return error
    if "certificate verify failed" in str(error):
        return StoreUnavailable(
            f"Redis's certificate is not trusted ({error}). Give its authority as ssl_ca_certs in the URL, or for a "
            "self-signed one that you cannot get, add ssl_cert_reqs=none"
        )
    return StoreUnavailable(f"Redis is unavailable ({error}); try again shortly")
