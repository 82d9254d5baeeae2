"""Which column plays which role."""

from collections.abc import Sequence

from olum.errors import InvalidInput
from olum.lab.logs.formats import FORMATS, MTURK, SACCT, TABLE, Format
from olum.lab.logs.options import NO_COLUMN, ReadOptions, column_flag
from olum.lab.logs.titles import key, split_unit


def recognise(header: Sequence[str], separator: str, options: ReadOptions) -> Format:
    if options.format:
        return FORMATS[options.format]
    keys = set(map(key, header))
    if {"workerid", "assignmentstatus"} <= keys:
        return MTURK
    signs = [separator == "|", "state" in keys, keys & {"elapsed", "elapsedraw"}, keys & {"jobid", "jobidraw"}]
    if sum(map(bool, signs)) >= 3 and keys & set(SACCT.columns["group"].split()) and "reward" not in keys:
        return SACCT
    return TABLE


def assign(header: Sequence[str], kind: Format, options: ReadOptions) -> dict[str, int]:
    """Role to position in the header. Raises unless there is a group, and a duration or a start and an end."""
    named = {role: _named(header, role, name) for role, name in options.columns.items() if name != NO_COLUMN}
    found: dict[str, int] = {}
    for role, usual in kind.columns.items():
        free = [(place, title) for place, title in enumerate(header) if place not in (found | named).values()]
        if role not in options.columns and (place := _usual(free, role, usual.split())) is not None:
            found[role] = place
    roles = found | named
    spans = {"start", "end"} <= roles.keys()
    by_span = spans and ("duration" not in roles or ("duration" not in named and named.keys() & {"start", "end"}))
    unused = {"duration"} if by_span else {"end"} if roles.keys() & {"submit", "wait"} else {"start", "end"}
    verdicts = [role for source in (named, found) for role in ("status", "success", "exit_code") if role in source]
    unused |= set(verdicts[1:])
    if "group" not in roles:
        raise InvalidInput(f"no column names the group among {listed(header)}; give --group-column")
    if "duration" not in roles and not spans:
        raise InvalidInput(
            f"no column gives the duration among {listed(header)}; "
            "give --duration-column, or --start-column and --end-column"
        )
    if kind is not TABLE and "parent" in found and key(header[roles["group"]]) not in ("user", "uid"):
        unused.add("parent")  # an account holds users, but not partitions
    roles = {role: place for role, place in roles.items() if role not in unused}
    for role, place in roles.items():
        if header.count(header[place]) > 1:
            raise InvalidInput(f"two columns are called {header[place]!r}; rename the one that is not the {role}")
    return roles


def _usual(free: list[tuple[int, str]], role: str, names: list[str]) -> int | None:
    keys = [(place, key(title), *split_unit(title)) for place, title in free]
    for name in names:
        for place, whole, stem, _ in keys:
            if name in (whole, stem):
                return place
    if role == "duration":  # "seconds", or "time (ms)". A bare "time" may as well be a time of day.
        return next((place for place, whole, stem, unit in keys if unit and stem in ("", "time") and whole[1:]), None)
    return None


def _named(header: Sequence[str], role: str, name: str) -> int:
    if name in header:
        return header.index(name)
    for place, title in enumerate(header):
        if key(title) == key(name):
            return place
    raise InvalidInput(f"{column_flag(role)} {name!r} is not among {listed(header)}")


def listed(header: Sequence[str]) -> str:
    return ", ".join(repr(title[:40]) for title in header[:40]) + (", ..." if len(header) > 40 else "")
