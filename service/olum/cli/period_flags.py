"""`--from` and `--to`."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import click

from olum.lab.record.period import Period, in_utc
from olum.model.times import parse_time

_EPOCH = datetime.fromtimestamp(0, UTC)


class Moment(click.ParamType[datetime]):
    name = "when"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> datetime:
        text, now = str(value).strip(), datetime.now(UTC)
        if text == "now":
            return now
        with suppress(ValueError, OverflowError):
            at = datetime.fromisoformat(text.upper())
            return max(_EPOCH, at.astimezone(UTC) if at.tzinfo else at.replace(tzinfo=UTC))
        if text[-1:].isalpha():  # a bare number could as well be a year or a Unix time
            with suppress(ValueError):
                return now - timedelta(seconds=min(parse_time(text), int(now.timestamp())))
        raise click.BadParameter(
            f"{text!r} should be a date such as 2030-01-31, a timestamp such as 2030-01-31T09:30:00+01:00, "
            "or a time ago such as 30d or 12h",
            ctx,
            param,
        )


def period_flags() -> list[click.Option]:
    return [
        click.Option(
            ["--from", "since"],
            type=Moment(),
            help="The start: a date, a timestamp, or a time ago such as 30d. UTC unless it has a zone. "
            "Default: the oldest event.",
        ),
        click.Option(
            ["--to", "before"], type=Moment(), help="The first moment left out; a date is its midnight. Default: now."
        ),
    ]


def period_of(since: datetime | None, before: datetime | None) -> Period:
    if since and before and since >= before:
        raise click.UsageError(
            f"--from ({in_utc(since)}) should be before --to ({in_utc(before)}), which is the first moment left out."
        )
    if since and since > datetime.now(UTC):
        raise click.BadParameter(f"{in_utc(since)} is in the future", param_hint="--from")
    return Period(since, before)
