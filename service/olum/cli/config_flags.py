"""The flags of `olum serve` that come from the fields of ServiceConfig."""

from collections.abc import Mapping
from typing import Any, get_origin

import click
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from olum.api.config import ServiceConfig
from olum_worker.options import flag_name, setting

_METAVARS: dict[object, str] = {int: "INTEGER", float: "NUMBER"}


def config_flags() -> list[click.Option]:
    return [_flag(name, field) for name, field in ServiceConfig.model_fields.items() if name != "redis_url"]


def given_values(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The values that the user gave, as typed: defaults and parsing stay with ServiceConfig."""
    return {name: value for name, value in flags.items() if value not in (None, ())}


def parse_config(values: Mapping[str, Any]) -> ServiceConfig:
    try:
        return ServiceConfig.model_validate(values, strict=False)
    except ValidationError as error:
        first = error.errors()[0]
        flag = flag_name(str(first["loc"][0])) if first["loc"] else None
        # The value stays out of the message because it may be a secret.
        raise click.BadParameter(first["msg"], param_hint=flag) from None


def _flag(name: str, field: FieldInfo) -> click.Option:
    default = field.get_default(call_default_factory=True)
    description = f"{field.description} Default: {default}." if isinstance(default, int | float | str) else None
    return setting(
        name,
        switch=field.annotation is bool,
        default=None,
        multiple=get_origin(field.annotation) in (list, tuple, set, frozenset),
        metavar=_METAVARS.get(field.annotation),
        help=description or field.description,
    )
