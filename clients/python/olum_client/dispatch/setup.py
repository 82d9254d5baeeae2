"""Makes sure that a dispatcher's pool is there and can serve it."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from olum_client import errors
from olum_client.blocking import Pool

log = logging.getLogger("olum.client")

NEW_POOL: Mapping[str, Any] = {"new_groups": {}, "lease": "30s", "forget_idle": "7d"}


def _make_or_complete(pool: Pool, settings: Mapping[str, Any], needs: Mapping[str, Any]) -> None:
    try:
        current = pool.settings()
    except errors.UnknownPool:
        pool.configure(**{**needs, **settings})
        return
    if current["policy"] == "auto" and (lacking := {name: needs[name] for name in needs if not current.get(name)}):
        pool.update(**lacking)
        log.warning("Pool %s lacked %s, and was given %s.", pool.name, " and ".join(lacking), lacking)


def prepare(pool: Pool, settings: Mapping[str, Any], needs: Mapping[str, Any]) -> None:
    with suppress(errors.Forbidden):  # a key that only dispatches leaves the pool to its operator
        _make_or_complete(pool, settings, needs)
    try:
        pool.heartbeat({})
    except errors.UnknownPool:
        wanted = json.dumps({**needs, **settings})
        raise errors.UnknownPool(f'there is no pool "{pool.name}"; make it with an admin key, as {wanted}') from None
    except errors.InvalidInput:
        raise errors.InvalidInput(f'pool "{pool.name}" needs the policy "auto", which can charge work later') from None
