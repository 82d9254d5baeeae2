"""Command-line options that `olum-worker` and `olum serve` share."""

import math
from collections.abc import Callable
from typing import Any

import click

from olum.api.signatures import split_secrets
from olum.errors import InvalidInput
from olum.model.origins import checked_origin
from olum.model.times import parse_time
from olum.redis_link.urls import parse_url
from olum.store.upkeep import Retention
from olum_worker.sending import NotifyConfig


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable_name(name: str) -> str:
    return "OLUM_" + name.upper()


def setting(name: str, *, switch: bool = False, **attributes: Any) -> click.Option:
    """An option that is both the flag --some-name and the variable OLUM_SOME_NAME."""
    flag = f"{flag_name(name)}/{flag_name('no_' + name)}" if switch else flag_name(name)
    return click.Option([flag], envvar=variable_name(name), show_envvar=True, show_default=True, **attributes)


class Time(click.ParamType[float]):
    name = "time"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            seconds = parse_time(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if not 0 < seconds < math.inf:
            self.fail("should be finite and longer than 0", param, ctx)
        return seconds


class RedisUrl(click.ParamType[str]):
    name = "url"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            parse_url(value)
        except InvalidInput as error:
            self.fail(error.detail.removeprefix(f"{error.field}: "), param, ctx)
        return value


class Checked(click.ParamType[str]):
    """Unlike click's own, it leaves the value out of its message, as that may be a secret."""

    name = "text"

    def __init__(self, check: Callable[[str], str]) -> None:
        self._check = check

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return self._check(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def notify_flags() -> list[click.Option]:
    """The worker's. Those of `olum serve` come from its config."""
    return [
        setting(
            "notify_origin",
            type=Checked(checked_origin),
            multiple=True,
            help="An origin, such as https://app.example.org, to which pools may have their events delivered.",
        ),
        setting(
            "webhook_secret",
            type=Checked(lambda secrets: " ".join(split_secrets(secrets))),
            help="The secret that signs the events of pools with none of their own; several, split by commas.",
        ),
    ]


def notify_variables(notify: NotifyConfig) -> dict[str, str]:
    return {
        variable_name("notify_origin"): " ".join(notify.origins),
        variable_name("webhook_secret"): notify.secrets or "",
    }


def retention_flags() -> list[click.Option]:
    default = Retention()
    return [
        setting(
            "keep_age",
            type=Time(),
            default=f"{default.age:g}s",
            help="Forget settled decisions and idempotency keys after this long.",
        ),
        setting(
            "keep_count",
            type=click.IntRange(min=0),
            default=default.count,
            help="Forget them sooner, once this many newer decisions follow in the pool.",
        ),
        setting(
            "keep_observation_ids",
            type=click.IntRange(min=0),
            default=default.observation_ids,
            help="The most observation ids to keep per pool.",
        ),
    ]


def retention_variables(retention: Retention) -> dict[str, str]:
    """The environment that gives a worker this retention."""
    return {
        variable_name("keep_age"): repr(retention.age),
        variable_name("keep_count"): str(retention.count),
        variable_name("keep_observation_ids"): str(retention.observation_ids),
    }
