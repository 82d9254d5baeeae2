"""`olum keys`: make, list and revoke bearer keys."""

import asyncio
import json
import secrets
import time
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar, get_args

import click
from pydantic import TypeAdapter

from olum.cli.target import store_url, target_flags
from olum.model.access import Grant, Role
from olum.model.names import PoolName
from olum.model.validation import validated
from olum.store.api_keys import MAX_CACHE_AGE, ApiKeys
from olum.store.store import Store

T = TypeVar("T")
_NAME = TypeAdapter[str](PoolName)


def _with_keys(
    redis_url: str | None, data_dir: Path, act: Callable[[ApiKeys], Awaitable[T]], create: bool = False
) -> T:
    async def connect_and_act(url: str) -> T:
        async with Store.connect(url) as store:
            await store.check_format()
            return await act(store.api_keys)

    with store_url(redis_url, data_dir, create) as url:
        return asyncio.run(connect_and_act(url))


@click.group("keys")
def command() -> None:
    """Make, list and revoke bearer keys. A change holds on every replica by the time the command ends."""


@command.command(params=[*target_flags()])
@click.argument("name", required=False)
@click.option("--role", required=True, type=click.Choice(get_args(Role)), help="What the key may do.")
@click.option("--pool", "pools", multiple=True, help="Limit the key to this pool; may be repeated.")
def create(redis_url: str | None, data_dir: Path, name: str | None, role: Role, pools: tuple[str, ...]) -> None:
    """Print a new key. Only its digest is stored, so it cannot be shown again."""
    grant = Grant(
        validated(_NAME, name or f"{role}-{secrets.token_hex(3)}", "name"),
        role,
        tuple(validated(_NAME, pool, "pool") for pool in pools) or None,
        time.time(),
    )
    click.echo(_with_keys(redis_url, data_dir, lambda keys: keys.create(grant), create=True))
    click.echo(f"Made key {grant.name} in {'the given Redis' if redis_url else data_dir}.", err=True)
    time.sleep(MAX_CACHE_AGE)


@command.command("list", params=[*target_flags()])
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def list_keys(redis_url: str | None, data_dir: Path, as_json: bool) -> None:
    """List the stored keys. Those given by OLUM_API_KEY and OLUM_READ_KEY are not among them."""
    grants = sorted(_with_keys(redis_url, data_dir, ApiKeys.grants).values(), key=lambda grant: grant.name)
    if as_json:
        click.echo(json.dumps([asdict(grant) for grant in grants], indent=2))
        return
    width = max((len(grant.name) for grant in grants), default=0)
    for grant in grants:
        made = datetime.fromtimestamp(grant.created_at or 0, UTC)
        click.echo(f"{grant.name:{width}}  {grant.role:8}  {made:%Y-%m-%d}  {', '.join(grant.pools or ['all pools'])}")
    if not grants:
        click.echo("No keys are stored.", err=True)


@command.command(params=[*target_flags()])
@click.argument("name")
def revoke(redis_url: str | None, data_dir: Path, name: str) -> None:
    """Revoke the key with this name."""

    async def revoke_and_count(keys: ApiKeys) -> int:
        await keys.revoke(name)
        return len(await keys.grants())

    left = _with_keys(redis_url, data_dir, revoke_and_count)
    time.sleep(MAX_CACHE_AGE)
    click.echo(f"Revoked {name}.", err=True)
    if not left:
        click.echo(
            "No stored key is left. Without OLUM_API_KEY, the service refuses everyone until a restart.", err=True
        )
