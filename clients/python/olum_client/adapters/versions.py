"""Which releases of Celery and RQ the adapters serve. They reach into those libraries, so they check first."""

import logging
import re
from collections.abc import Iterable
from importlib.metadata import version
from pkgutil import resolve_name

from olum_client.errors import OlumError

log = logging.getLogger("olum.client")


class Unsupported(OlumError):
    code, title, status = "unsupported", "The adapter cannot serve this set-up", 400


def _release(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", text)[:2]]


def _exists(name: str) -> bool:
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def require_version(package: str, supported: str, newest: str | None = None, needs: Iterable[str] = ()) -> None:
    """From `supported` to `newest`. A later minor release is taken with a warning, if it has all that `needs` names."""
    found, needs = version(package), list(needs)
    release, first, last = _release(found), _release(supported), _release(newest or supported)
    if first <= release <= last:
        return
    tested = f"{supported} to {newest}" if newest else supported
    cause = ""
    if needs and release > last and release[0] == last[0]:
        if not (missing := [name for name in needs if not _exists(name)]):
            log.warning(
                "Olum is tested with %s %s. It goes on with %s, which has what it needs.", package, tested, found
            )
            return
        cause = f", which lacks {', '.join(missing)}"
    remedy = f'pip install "{package}=={newest or supported}.*"'
    raise Unsupported(f"Olum works with {package} {tested}, not {found}{cause}: {remedy}")
