"""Connects to a broker by any URL that redis-py or Celery takes for Redis."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from redis import Redis

_CONNECT_SECONDS = 5
_ONLY_CELERYS = re.compile(r"^(sentinel|redis\+socket)://|;\w+://|[?&](ssl_cert_reqs=CERT_|credential_provider=)")


@contextmanager
def connected(url: str, transport_options: Mapping[str, Any]) -> Iterator[Redis]:
    """Raises ValueError or a RedisError if it cannot."""
    if not _ONLY_CELERYS.search(url):
        with Redis.from_url(url, socket_connect_timeout=_CONNECT_SECONDS) as redis:
            yield redis
        return
    from kombu.connection import Connection
    from kombu.exceptions import KombuError

    if url.startswith("sentinel") and "master_name" not in transport_options:
        raise ValueError("""Sentinel needs a name, as in --transport-options '{"master_name": "main"}'""")
    options = {"socket_connect_timeout": _CONNECT_SECONDS, **transport_options}
    try:
        with Connection(url, transport_options=options) as connection:
            if (driver := connection.transport.driver_type) != "redis":
                raise ValueError(f"Olum needs a Redis broker, and this one is {driver}")
            connection.ensure_connection(max_retries=url.count(";"), interval_start=0, interval_step=0)
            yield Redis(connection_pool=connection.default_channel.pool)
    except (KombuError, KeyError, TypeError) as error:
        raise ValueError(str(error)) from error
