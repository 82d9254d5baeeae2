"""How a command finds the running service."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from olum.client import Client, Retry
from olum.errors import Unauthenticated
from olum_client.calls import DEFAULT_URL


def service_flags() -> list[click.Option]:
    return [
        click.Option(["--url"], envvar="OLUM_URL", default=DEFAULT_URL, show_envvar=True, help="The service."),
        click.Option(["--api-key"], envvar="OLUM_API_KEY", show_envvar=True, help="A key, if the service has keys."),
    ]


def connect(url: str, api_key: str | None) -> Client:
    """Someone is waiting, so it gives up sooner than a dispatcher would."""
    return Client(url, api_key, retry=Retry(attempts=5))


@contextmanager
def asking_for_a_key() -> Iterator[None]:
    try:
        yield
    except Unauthenticated as error:
        raise click.ClickException("The service wants a valid key. Pass --api-key or set OLUM_API_KEY.") from error
