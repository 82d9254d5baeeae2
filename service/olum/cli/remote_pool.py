"""One pool of the running service, for a command that reads it."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from olum.cli.remote import connect
from olum.client import Pool
from olum.errors import Unauthenticated


@contextmanager
def remote_pool(url: str, api_key: str | None, name: str) -> Iterator[Pool]:
    try:
        with connect(url, api_key) as client:
            yield client.pool(name)
    except Unauthenticated as error:
        raise click.ClickException("The service wants a valid key. Pass --api-key or set OLUM_API_KEY.") from error
