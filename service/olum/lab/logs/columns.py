"""From a header: which kind of log it is, and which columns might play each role."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from olum.errors import InvalidInput
from olum.lab.logs.advice import NoDuration, flag, listed
from olum.lab.logs.formats import (
    EXPORT,
    FORMATS,
    GRID_ENGINE_JSON,
    JENKINS,
    RARER,
    RARER_DURATIONS,
    RARER_STATUS_ENDINGS,
    RARER_WITH_A_UNIT,
    RECOGNISED,
    SACCT,
    SACCT_FIELDS,
    TABLE,
    Format,
)
from olum.lab.logs.options import NO_COLUMN, ReadOptions, column_flag
from olum.lab.logs.titles import key, split_units

Candidates = dict[str, list[int]]  # role to positions in the header, best first
MOMENTS = ("start", "end", "submit")
ROW_LABEL = "row_label"  # where a table without groups would say "Total"
_TIMES = (*MOMENTS, "duration", "limit", "wait")
# With a unit, these name a duration: "seconds", "time (ms)", "HoursLogged". A bare "time" may be a time of day.
_DURATION_STEMS = ("", "time", "logged", "spent", "worked", "work", "taken", "total", "totaltime", "wall", "run")
_CALENDAR_WORDS = ("day", "week", "hour", "minute", "second")
_WHICH_HOURS = re.compile("(within|during|business|working|office|calendar)(business|working|office|calendar)?$")
_MOST_OUTERS = 10
# A usual name that is still free was passed over by the format.
_RARER = {
    role: {
        name: rank
        for rank, name in enumerate(dict.fromkeys(names.split()))
        if name not in TABLE.columns.get(role, "").split()
    }
    for role, names in RARER.items()
}
_SACCT_TITLES = set(SACCT_FIELDS.split())
_SACCT_KEYS = set(map(key, _SACCT_TITLES))
_ONLY_OF_SACCT = {"JobID", "JobIDRaw", "JobName", "ElapsedRaw", "AllocCPUS", "NCPUS", "AllocTRES", "Partition"}
_OF_JENKINS = {"result", "duration", "number", "timestamp", "id", "url", "building", "displayname"}
# How the title of a moment's date may begin, whatever that of its time of day says.
_DATE_STEMS = {
    "start": "start started begin accepted",
    "end": "end ended finish finished completion complete completed stop stopped closed",
    "submit": "submit submitted submission arrival arrived enqueued queued",
}
_SLURM_STATE = re.compile(r"\b(COMPLETED|FAILED|CANCELLED|TIMEOUT|RUNNING|PENDING|PREEMPTED|NODE_FAIL|OUT_OF_ME\w*)\b")


def recognise(
    header: Sequence[str], separator: str, sample: str, options: ReadOptions, is_json: bool = False
) -> Format:
    """`sample` is some text of the rows."""
    keys = set(map(key, header))
    names = keys | set(header)
    if _has_signs(EXPORT, names, sample) and FORMATS[options.format or "csv"] is TABLE:
        return EXPORT
    if options.format == "sge" and is_json:
        return GRID_ENGINE_JSON
    if options.format and options.format != "json":
        return FORMATS[options.format]
    for kind in RECOGNISED:
        if (is_json or not kind.derive) and _has_signs(kind, names, sample):
            return kind
    if {"statecurrent", "timeelapsed"} <= keys or _is_sacct(header, separator, sample):
        return SACCT
    if {"result", "duration"} <= keys and _is_jenkins(header, keys, sample):
        return JENKINS
    return TABLE


def _has_signs(kind: Format, names: set[str], sample: str) -> bool:
    named = any(all(names.intersection(each.split("|")) for each in sign.split()) for sign in kind.signs)
    return named and re.search(kind.shows, sample) is not None


def _is_jenkins(header: Sequence[str], keys: set[str], sample: str) -> bool:
    if "_class" in header or {"building", "timestamp"} <= keys or {"number", "estimatedduration"} <= keys:
        return True
    # Anybody's table may have these names, so the values must be those of Jenkins too.
    if "number" not in keys or not re.search(r"\b(SUCCESS|FAILURE|UNSTABLE|ABORTED)\b", sample):
        return False
    return re.search(r"\b1\d{12}\b", sample) is not None if "timestamp" in keys else keys <= _OF_JENKINS


def is_sacct_header(header: Sequence[str]) -> bool:
    titles = [title for title in header if title]
    return len(titles) > 1 and _SACCT_KEYS.issuperset(map(key, titles))


def has_slurm_state(text: str) -> bool:
    return _SLURM_STATE.search(text) is not None


def is_plain_sacct(header: Sequence[str], separator: str) -> bool:
    """The layouts that every release has known as sacct's. The ids of imported rows depend on it."""
    keys = set(map(key, header))
    signs = [separator == "|", "state" in keys, keys & {"elapsed", "elapsedraw"}, keys & {"jobid", "jobidraw"}]
    return sum(map(bool, signs)) >= 3 and bool(keys & set(SACCT.columns["group"].split())) and "reward" not in keys


def _is_sacct(header: Sequence[str], separator: str, sample: str) -> bool:
    keys = set(map(key, header))
    if "reward" in keys:
        return False
    if is_plain_sacct(header, separator):
        return True
    if keys & {"jobid", "jobidraw"} and "state" in keys and re.search(r"\d\.(batch|extern)\b", sample):
        return True
    if not is_sacct_header(header):
        return False
    spelled_alike = _SACCT_TITLES.issuperset(filter(None, header))
    return "CANCELLED by" in sample or (spelled_alike and bool(_ONLY_OF_SACCT & set(header) or has_slurm_state(sample)))


def find_candidates(header: Sequence[str], kind: Format, options: ReadOptions) -> tuple[Candidates, bool]:
    """Also whether it took rarer names to find a duration, or a start and an end. Raises if there are none."""
    named = {role: _named(header, role, name) for role, name in options.columns.items() if name != NO_COLUMN}
    found = _by_name(header, kind, named, options)
    if _is_timed(found):
        return _completed(found, header, kind, options), False
    for names in _other_readings(header) if kind.loose else []:
        if _is_timed(rarer := _by_name(names, kind, named, options, rarer=True)):
            return _completed(rarer, names, kind, options), True
    found = _completed(found, header, kind, options)
    if "start" in found and "end" in found:
        return found, True
    again = "run sacct again, with -o JobID,User,Account,Partition,Submit,Start,Elapsed,AllocCPUS,State"
    raise NoDuration(header, found, again if kind is SACCT else None)


def _is_timed(found: Candidates) -> bool:
    return "duration" in found or ("start" in found and bool(found.keys() & {"end", "other_end"}))


def _other_readings(header: Sequence[str]) -> Iterator[Sequence[str]]:
    """The header, and then the header as if the fields beside a nested time, and nested groups, were at the top."""
    yield header
    parts = [(title[: (cut := max(map(title.rfind, ".:/")) + 1)], title[cut:]) for title in header]
    times = f"{TABLE.columns['duration']} {TABLE.columns['start']} {TABLE.columns['end']} {RARER_DURATIONS}".split()
    groups = TABLE.columns["group"].split()
    outers = dict.fromkeys(outer for outer, inner in parts if outer and split_units(inner)[0] in times)
    for chosen in sorted(outers, key=lambda outer: outer.count("."))[:_MOST_OUTERS]:
        yield [inner if key(inner) in groups else (outer + inner).removeprefix(chosen) for outer, inner in parts]


def _by_name(
    header: Sequence[str], kind: Format, named: dict[str, int], options: ReadOptions, rarer: bool = False
) -> Candidates:
    titles = [(place, title, key(title), *split_units(title)) for place, title in enumerate(header)]
    found = {role: [place] for role, place in named.items()}
    for role, usual in {**kind.columns, **{mark_role(name): name for name in kind.marks}}.items():
        if role in options.columns or role.removeprefix("other_") in options.columns:
            continue
        places = [
            place
            for name in usual.split()
            for place, title, whole, stem, units in titles
            if name in (title.lower(), whole) or (name == stem and (role in _TIMES or not units))
        ]
        if role == "duration" and kind.loose:
            places += [
                place
                for place, _, whole, stem, units in titles
                if units and stem in _DURATION_STEMS and len(whole) > 1 and whole not in _CALENDAR_WORDS
            ]
        if role == "duration" and rarer:
            places += [
                place
                for name in f"{usual} {RARER_DURATIONS} {RARER_WITH_A_UNIT}".split()
                for place, _, _, stem, units in titles
                if _WHICH_HOURS.sub("", stem) == name and (units or name not in RARER_WITH_A_UNIT.split())
            ]
        # What marks sacct's steps does so whatever else the column is used for.
        marks_steps = role in ("job", "job_name", "not_of_steps")
        if free := [place for place in dict.fromkeys(places) if marks_steps or place not in named.values()]:
            found[role] = free
    return found


def _completed(found: Candidates, header: Sequence[str], kind: Format, options: ReadOptions) -> Candidates:
    """With rarer names for the roles that are still open, and the columns that go with others."""
    # A "completed" or a "failed" may hold a time, or a yes or no.
    taken = {place for role, places in found.items() if role not in ("success", "other_end") for place in places}
    free = {key(title): place for place, title in enumerate(header) if place not in taken}
    settled = {*found, *options.columns}
    if kind.loose and not settled & {"status", "other_status", "success", "exit_code", "reward"}:
        found["rarer_status"] = [place for name, place in free.items() if name.endswith(RARER_STATUS_ENDINGS)]
    if "duration" in found and options.columns.keys() & {"start", "end"}:
        settled |= {"start", "end", "other_end"}  # or the flag would come to overrule the duration
    for role, names in _RARER.items() if kind.loose else []:
        places = [free[name] for name in sorted(free.keys() & names.keys(), key=names.__getitem__)]
        if places and role not in settled and role.removeprefix("other_") not in options.columns:
            found[role] = places
    if "group" not in found and kind.loose:
        found[ROW_LABEL] = [0]
    for role in MOMENTS:
        if role in found and (halves := _other_halves(header, role, found[role])):
            found[f"{role}_half"] = halves
    return found


def mark_role(name: str) -> str:
    return f"mark_{name}"


def _other_halves(header: Sequence[str], role: str, places: list[int]) -> list[int]:
    """Columns that may hold the date of a time of day, or the other way round: its own first, then the row's."""
    stems = {re.sub("(time|date|day|at|on)$", "", key(header[place])) for place in places}
    names = [stem + half for stem in sorted(stems) for half in ("date", "day", "time", "")]
    for stem in [*sorted(stems), *_DATE_STEMS[role].split()]:
        names += [f"{stem}date", f"{stem}day", f"date{stem}", f"dateof{stem}", f"{stem}on"]
    names += ["date", "day"]
    return list(dict.fromkeys(place for name in names for place, title in enumerate(header) if key(title) == name))


def _named(header: Sequence[str], role: str, name: str) -> int:
    if name in header:
        return header.index(name)
    for place, title in enumerate(header):
        if key(title) == key(name):
            return place
    if len(nested := [place for place, title in enumerate(header) if title.endswith(f".{name}")]) == 1:
        return nested[0]
    alike = get_close_matches(name, header, 1)
    fix = f"give {flag(role, alike[0])} if that is meant" if alike else "give one of them"
    raise InvalidInput(f"{column_flag(role)} {name!r} is not among {listed(header)}; {fix}")
