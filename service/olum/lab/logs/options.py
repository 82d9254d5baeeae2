"""What a user can say about a log that the log does not say itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

NO_COLUMN = "none"


@dataclass(frozen=True)
class ReadOptions:
    """Each field has a flag in `olum.cli.log_flags`. What is left unset is recognised."""

    format: str | None = None
    encoding: str | None = None
    fields: Sequence[str] = ()  # the columns of a file without a header
    columns: Mapping[str, str] = field(default_factory=dict)  # role to column name, or to NO_COLUMN
    duration_unit: str | None = None
    limit_unit: str | None = None
    decimal: str | None = None  # "point" or "comma"
    date_order: str | None = None  # "dmy" or "mdy"
    timezone: str | None = None
    statuses: Mapping[str, str] = field(default_factory=dict)  # status word to outcome
    skip_bad_rows: bool = False
    sheet: str | None = None  # of a workbook


def column_flag(role: str) -> str:
    return f"--{role.replace('_', '-')}-column"
