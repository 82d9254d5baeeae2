"""Tells an outage, which passes and is worth a retry, from a fault in a script or in the data, which is neither."""

from redis import exceptions

from olum.errors import StoreUnavailable

_NOT_A_CLUSTER_URL = "Redis sent the request to another node; a Cluster needs a redis+cluster:// URL"
_BY_CODE = {
    "OOM": "Redis is out of memory; raise maxmemory, or delete pools",
    "READONLY": "Redis is a read-only replica; try again shortly",
    "TRYAGAIN": "the pool is moving to another shard; try again shortly",
    "MOVED": _NOT_A_CLUSTER_URL,
    "ASK": _NOT_A_CLUSTER_URL,
}
_OTHER_CODES = {"BUSY", "CLUSTERDOWN", "MASTERDOWN", "MISCONF", "NOPERM", "NOREPLICAS", "UNBLOCKED"}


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
    return StoreUnavailable(f"Redis is unavailable ({error}); try again shortly")
