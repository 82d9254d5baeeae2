"""Seeded random pools: trees of up to four levels, with limits, headroom, floors, caps and tasks of many sizes."""

from collections import Counter

import pytest

SIZES = [[1], [1], [1, 2], [0.5, 1, 4], [3], [6], [1, 20]]  # 20 is larger than any limit


def seeds(quick, in_all):
    return [pytest.param(seed, marks=[] if seed < quick else pytest.mark.slow) for seed in range(in_all)]


def random_settings(rng, groups):
    floors = Counter()

    def member(parent):
        settings = {"parent": parent, "weight": rng.choice([1, 1, 2, 3])}
        if rng.random() < 0.3:
            settings["max_in_flight"] = rng.choice([1, 2, 4, 6.5, 10])
        if rng.random() < 0.2 and floors[parent] + (floor := rng.choice([0.1, 0.3, 0.7])) <= 0.8:
            settings["min_share"], floors[parent] = floor, floors[parent] + floor
        if rng.random() < 0.2:
            settings["max_share"] = max(rng.choice([0.1, 0.3, 0.6]), settings.get("min_share", 0))
        return settings

    parents, depth = {}, {None: 0}
    for name in map("p{}".format, range(rng.choice([0, 1, 3, 5]))):
        above = rng.choice([each for each in depth if depth[each] < 3])
        parents[name], depth[name] = member(above), depth[above] + 1
    homes = [*parents, *(rng.choice(list(depth)) for _ in range(groups))]  # so that no parent is empty
    settings = {"parents": parents or None, "groups": {f"g{i:02}": member(home) for i, home in enumerate(homes)}}
    if rng.random() < 0.8:
        settings |= {"capacity": rng.choice([4, 8, 16]), "headroom": rng.choice([0, 0, 1, 2])}
    return settings | {"deadlines": None}


def with_rules(rng, settings):
    """Adds priorities and rate limits."""

    def rate_limits(chance):
        tasks = {"tasks": rng.choice([1, 2, 10]), "per": rng.choice([1.3, 7])}
        cost = {"cost": rng.choice([5, 40]), "per": rng.choice([2.1, 9])}
        return rng.choice([[tasks], [cost], [tasks, cost]]) if rng.random() < chance else []

    for member in (*(settings["parents"] or {}).values(), *settings["groups"].values()):
        member |= {"priority": rng.choice([0, 0, 0, 0, 1, 1, 5, -2]), "rate_limits": rate_limits(0.3)}
    return settings | {"rate_limits": rate_limits(0.25)}
