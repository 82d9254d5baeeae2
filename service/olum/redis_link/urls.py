"""Reads a Redis URL. No message here quotes it: a mistyped URL can hold the password anywhere."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote

from olum.errors import InvalidInput

Address = tuple[str, int]

DEFAULT_TIMEOUT = 2.0

_URL = re.compile(
    r"(?P<scheme>unix|rediss?(?:\+(?P<topology>sentinel|cluster))?)://"
    r"(?:(?P<username>[^:/?#]*)(?::(?P<password>[^/?#]*))?@)?"
    r"(?P<hosts>[^/?#]*)(?P<path>[^?#]*)(?:\?(?P<query>[^#]*))?"
)
_HOST = re.compile(
    r"(?:\[(?P<ipv6>[0-9A-Za-z:.%]+)\]|(?P<name>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::(?P<port>[0-9]{1,5}))?"
)
_OPTIONS = ("db", "username", "password", "timeout", "wait_replicas")
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password")
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_TLS_OPTIONS = (*_TLS_FILES, "ssl_password", "ssl_check_hostname", "ssl_cert_reqs")
_FORMS = {
    "standalone": "redis://[user:password@]host:port/db",
    "unix": "unix://[user:password@]/path",
    "sentinel": "redis+sentinel://[user:password@]host:port,host:port/service/db",
    "cluster": "redis+cluster://[user:password@]host:port,host:port",
}


@dataclass(frozen=True)
class Location:
    """Where the state is, and how to treat it. `login` and `tls` are arguments of a redis-py connection."""

    topology: str
    addresses: tuple[Address, ...]  # for a unix socket, its path and 0
    service: str
    timeout: float
    wait_replicas: int
    login: dict[str, Any] = field(repr=False)
    sentinel_login: dict[str, Any] = field(repr=False)
    tls: dict[str, Any] | None = field(repr=False)


def parse_url(url: str) -> Location:
    parts = _URL.fullmatch(url)
    if parts is None:
        raise _misshapen(", ".join(_FORMS.values()) + ", or rediss for TLS")
    topology = "unix" if parts["scheme"] == "unix" else parts["topology"] or "standalone"
    addresses, service, db = _place(topology, parts["hosts"], parts["path"])
    secure = parts["scheme"].startswith("rediss")
    known = _OPTIONS + (_SENTINEL_OPTIONS if topology == "sentinel" else ()) + (_TLS_OPTIONS if secure else ())
    # A plus sign in a password or a path is not a space.
    options = dict(parse_qsl((parts["query"] or "").replace("+", "%2B"), keep_blank_values=True))
    if not options.keys() <= set(known):
        raise _invalid(f"has an unknown option; {parts['scheme']}:// takes {', '.join(known)}")
    login: dict[str, Any] = {name: unquote(parts[name] or "") or options.get(name) for name in ("username", "password")}
    login["db"] = _count("db", options.get("db", db))
    if topology == "cluster" and login["db"]:
        raise _invalid("a Cluster has only db 0")
    return Location(
        topology=topology,
        addresses=addresses,
        service=service,
        timeout=_seconds(options["timeout"]) if "timeout" in options else DEFAULT_TIMEOUT,
        wait_replicas=_count("wait_replicas", options.get("wait_replicas", "0")),
        login=login,
        sentinel_login={name.removeprefix("sentinel_"): options.get(name) for name in _SENTINEL_OPTIONS},
        tls=_tls(options) if secure else None,
    )


def _place(topology: str, hosts: str, path: str) -> tuple[tuple[Address, ...], str, str]:
    """The addresses, the name that the Sentinels know the primary by, and the db."""
    if topology == "unix":
        if hosts or not path:
            raise _misshapen(_FORMS[topology])
        return ((unquote(path, errors="surrogateescape"), 0),), "", "0"
    addresses = tuple(_address(topology, host) for host in hosts.split(","))
    service, db = "", path.strip("/")
    if topology == "sentinel":
        service, _, db = db.partition("/")
    if (topology == "sentinel" and not service) or (topology == "standalone" and len(addresses) > 1):
        raise _misshapen(_FORMS[topology])
    return addresses, unquote(service), db or "0"


def _address(topology: str, text: str) -> Address:
    host = _HOST.fullmatch(text)
    if host is None or not 0 < (port := int(host["port"] or (26379 if topology == "sentinel" else 6379))) < 65536:
        raise _misshapen(_FORMS[topology])
    return host["ipv6"] or host["name"], port


def _tls(options: dict[str, str]) -> dict[str, Any]:
    for name in _TLS_FILES:
        if name in options and not Path(options[name]).is_file():
            raise _invalid(f"{name} should be the path of a PEM file, and there is no such file")
    check_hostname = options.get("ssl_check_hostname", "true").lower()
    if check_hostname not in ("true", "false"):
        raise _invalid("ssl_check_hostname should be true or false")
    required = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")  # as Celery spells it
    if required not in ("required", "none"):
        raise _invalid("ssl_cert_reqs should be required or none")
    checks = {"ssl_cert_reqs": required, "ssl_check_hostname": check_hostname == "true" and required != "none"}
    return {name: options.get(name) for name in _TLS_OPTIONS} | checks


def _count(name: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise _invalid(f"{name} should be a whole number, 0 or more")
    return int(text)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0.01 <= seconds <= 3600:
        raise _invalid("timeout should be a number of seconds from 0.01 to 3600")
    return seconds


def _misshapen(form: str) -> InvalidInput:
    return _invalid(f"should look like {form}, with any special characters in the password percent-encoded")


def _invalid(reason: str) -> InvalidInput:
    return InvalidInput(f"redis-url: {reason}", "redis-url")
