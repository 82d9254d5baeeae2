"""Splits the difference between a pool's stored settings and new ones into steps for configure.lua.

The first step holds all that the pool could refuse, so a request that is refused changes nothing.
"""

from collections.abc import Iterable, Mapping
from itertools import chain, zip_longest
from typing import Any

from olum.model.settings import GroupSettings, ParentSettings, PoolSettings
from olum.policy.records import PARENT, pool_record
from olum.store.pools.settings import StoredSettings

MOST_AT_ONCE = 1000  # members; a change to more is made in steps
STEP = 500

ByName = Mapping[str, ParentSettings]  # groups and parents, by their stored names


def members_of(settings: PoolSettings | StoredSettings) -> ByName:
    return {**{PARENT + name: parent for name, parent in (settings.parents or {}).items()}, **settings.groups}


def steps(stored: StoredSettings | None, settings: PoolSettings, remove: Iterable[str]) -> list[dict[str, Any]]:
    """`stored` must have all that are configured, listed or to be removed. It is None if there is no pool yet."""
    old, new = members_of(stored) if stored else {}, members_of(settings)
    own, first_use = (stored.own, stored.first_use) if stored else (set(), set())
    changed = sorted(name for name, member in new.items() if name not in own or vars(member) != vars(old[name]))
    leaving = sorted(((own - first_use) | (old.keys() & set(remove))) - new.keys())
    parents = [name for name in changed if name.startswith(PARENT)]
    added = [name for name in changed[len(parents) :] if name not in old]
    kept = [name for name in changed[len(parents) :] if name in old]
    # Groups come and go in turn, so that the pool is never empty or too full on the way.
    ordered = [*parents, *filter(None, chain.from_iterable(zip_longest(added, leaving))), *kept]

    # Whether a parent can go, or the policy change, is known only once all else is done.
    is_indivisible = any(name.startswith(PARENT) for name in leaving) or (
        stored is not None and stored.rules.policy != settings.policy
    )
    if is_indivisible or len(ordered) <= MOST_AT_ONCE:
        parts = [ordered]
    else:
        risky = _risky(ordered, old, new)
        ordered.sort(key=lambda name: name not in risky)
        # New rules are work enough for the first step, but a new pool needs some groups.
        first = len(risky) if stored else max(STEP, len(risky))
        parts = [ordered[:first], *(ordered[start : start + STEP] for start in range(first, len(ordered), STEP))]

    records = [_record(settings, new, part) for part in parts]
    later = set(ordered[len(parts[0]) :])
    records[0]["growth"] = len(later.intersection(added)) - len(later.intersection(leaving))
    if any(name in old and old[name].parent != new[name].parent for name in parents):
        records[0]["recheck"] = [name for name, member in old.items() if name.startswith(PARENT) and member.parent]
    return records


def _risky(names: list[str], old: ByName, new: ByName) -> set[str]:
    """Those with floors, parents within parents, a member of each parent that may be unknown, and all their parents."""
    risky, by_unlisted_parent = set(), dict[str, str]()
    for name in names:
        for member in filter(None, (old.get(name), new.get(name))):
            if member.min_share > 0 or (member.parent and name.startswith(PARENT)):
                risky.add(name)
        if name in new and (parent := new[name].parent) and PARENT + parent not in new:
            by_unlisted_parent.setdefault(parent, name)
    risky.update(by_unlisted_parent.values())
    above = {PARENT + parent for name in risky if name in new and (parent := new[name].parent)}
    return risky | above.intersection(names)


def _record(settings: PoolSettings, new: ByName, names: list[str]) -> dict[str, Any]:
    listed = {name: new[name] for name in names if name in new}
    groups = {name: member for name, member in listed.items() if isinstance(member, GroupSettings)}
    parents = {name.removeprefix(PARENT): member for name, member in listed.items() if name not in groups}
    record = pool_record(settings.model_copy(update={"groups": groups, "parents": parents}))
    return record | {"remove": [name for name in names if name not in new]}
