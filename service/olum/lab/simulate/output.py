"""Results as strict JSON, and estimates as lines with their intervals."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from olum.lab.simulate.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def to_json(document: object) -> str:
    """An unknown number becomes null, and an infinite one "inf", as in a pool's settings."""
    return json.dumps(_plain(document), indent=2, allow_nan=False)


def plot_estimates(plot: Axes, x: Sequence[float], estimates: Sequence[Estimate], color: str, **line: Any) -> None:
    mean, margin = np.array([(estimate.mean, estimate.margin) for estimate in estimates]).T
    plot.plot(x, mean, color=color, **line)
    plot.fill_between(x, mean - margin, mean + margin, color=color, alpha=0.18, linewidth=0)
