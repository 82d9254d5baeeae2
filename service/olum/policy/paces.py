"""The paces of a line that is too long for one script. This is shares.lua on arrays, and a test holds the two equal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats
from olum.policy.records import READY

_LEAST_ALPHA, _LEAST_SHARE = 1e-6, 1e-12
_WORTH_WRITING = 1e-3  # of a pace


def _fill(log_size: Floats, floor: Floats, cap: Floats, amount: float) -> Floats:
    """exp(log_size - level) within the bounds, at the level where that adds up to `amount`, or as near as it can."""

    def at(level: float) -> Floats:
        return np.clip(np.exp(np.minimum(0, log_size - level)), floor, cap)

    if not len(log_size):
        return log_size
    levels = np.sort(np.concatenate([log_size - np.log(cap), log_size - np.log(floor)]))
    low, high = 0, len(levels) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if at(levels[middle]).sum() >= amount else (low, middle)
    shares = at((levels[low] + levels[high]) / 2)
    if (free := (floor < shares) & (shares < cap)).any():
        sizes = np.exp(log_size[free] - log_size[free].max())
        left = max(amount - shares[~free].sum(), _LEAST_SHARE)
        shares[free] = np.clip(sizes * left / sizes.sum(), floor[free], cap[free])
    return shares


def shares_among(members: NDArray[np.void], alpha: float, decay: float) -> Floats:
    weight, rate, promised = members["weight"], members["rate"], members["min_share"]
    ordinary = weight ** (1 / max(1, alpha))
    ordinary = np.maximum(_LEAST_SHARE, ordinary / ordinary.sum())
    log_size, cap = np.log(ordinary), np.maximum(members["max_share"], _LEAST_SHARE)
    wanted, rated = np.zeros(len(members)), np.ones(len(members), bool)
    if alpha != 1:
        unknown = (members["samples"] == 0) | ((alpha > 1) & ((rate == 0) | (members["successes"] < 0.5)))
        evidence = members["samples"] * 2 ** (members["decay"] - decay)
        wanted, rated = np.where(unknown, ordinary, ordinary / np.sqrt(evidence + 1)), ~unknown & (rate > 0)
        inverse = 1 / max(alpha, _LEAST_ALPHA)
        log_size[rated] = inverse * np.log(weight[rated]) + (inverse - 1) * np.log(rate[rated])
    floor = np.minimum(cap, np.maximum(promised, wanted))
    if floor.sum() > max(1, promised.sum()):
        floor = promised + (floor - promised) * max(0, 1 - promised.sum()) / (floor.sum() - promised.sum())
    floor = np.minimum(cap, np.maximum(_LEAST_SHARE, floor))
    shares = floor.copy()
    for part in (rated, ~rated):
        shares[part] = _fill(log_size[part], floor[part], cap[part], 1 - shares[~part].sum())
    return np.asarray(shares / shares.sum(), float)


@dataclass(frozen=True)
class NewPaces:
    """`changes` has a name, the weight that its pace was worked out for, and that pace. `summary` is for paces.lua."""

    changes: list[tuple[str, float, float]]
    summary: dict[str, Any]


def competing(members: NDArray[np.void], line_id: int, among: str) -> NDArray[np.bool_]:
    in_line = (members["paused"] == 0) & (members["held_back"] == 0) & (members["vacant"] == 0)
    in_line &= np.nan_to_num(members["parent_id"]) == line_id
    return np.asarray(in_line & (members["stands"] == READY) if among == "ready" else in_line, bool)


def new_paces(names: list[str], members: NDArray[np.void], line: dict[str, Any], among: str) -> NewPaces:
    """For the members that compete in a `line`, which also has the pool's `rules` and `decay`."""
    summary = {"among": among, "drift": line["drift"], "lessons": line["lessons"], "pace": 1.0, "weight": 1.0}
    if not names:
        return NewPaces([], summary | {"weight": line["weight_per_pace"]})
    if line["rules"]["policy"] == "paper":
        shares, weight = np.full(len(names), 1 / len(names)), float(len(names))
    else:
        shares, weight = shares_among(members, line["rules"]["alpha"], line["decay"]), float(members["weight"].sum())
    # Old and new paces are in use together for a while, so the typical one stays as it is.
    total = weight / line["weight_per_pace"] if among == "ready" else float(np.median(members["pace"] / shares))
    paces = shares * total
    # A mark that is ahead of virtual time is from before a restart, or has merely moved since the line was read.
    is_stale = (np.abs(members["pace"] / paces - 1) > _WORTH_WRITING) | (members["mark"] > line["virtual_time"])
    changed = np.flatnonzero(is_stale).tolist()
    changes = [(names[row], float(members["weight"][row]), float(paces[row])) for row in changed]
    return NewPaces(changes, summary | {"pace": total, "weight": weight, "mix": _mix(members, shares, line["decay"])})


def _mix(members: NDArray[np.void], shares: Floats, decay: float) -> list[dict[str, float]]:
    """The members as two, with a rate and without, each with its `share`. That is enough for their parent's rate."""
    samples, mix = members["samples"] * 2 ** (members["decay"] - decay), []
    for part in (has_rate := ~np.isnan(members["rate"]), ~has_rate):
        if share := float(shares[part].sum()):
            figures = {"samples": samples[part].sum(), "successes": members["successes"][part].sum(), "decay": decay}
            figures |= {"rate": shares[part] @ members["rate"][part] / share} if part is has_rate else {}
            mix.append({"share": share} | {name: float(value) for name, value in figures.items()})
    return mix
