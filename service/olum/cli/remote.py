"""How a command finds the running service."""

import click

from olum.client import Client, Retry
from olum_client.calls import DEFAULT_URL


def service_flags() -> list[click.Option]:
    return [
        click.Option(["--url"], envvar="OLUM_URL", default=DEFAULT_URL, show_envvar=True, help="The service."),
        click.Option(["--api-key"], envvar="OLUM_API_KEY", show_envvar=True, help="A key, if the service has keys."),
    ]


def connect(url: str, api_key: str | None) -> Client:
    """Someone is waiting, so it gives up sooner than a dispatcher would."""
    return Client(url, api_key, retry=Retry(attempts=5))
