"""Turns a caller's numbers into arrays, or says what is wrong with them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Relative differences below this are rounding, and count as ties.
ROUNDING = 1e-12


def vector(
    name: str, values: ArrayLike, size: int | None = None, *, positive: bool = False, allow_nan: bool = False
) -> Floats:
    """`values` as a flat array of finite numbers from 0 up (above 0 if `positive`)."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a list of numbers") from error
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers")
    if size is not None and len(array) != size:
        raise ValueError(f"{name} must have {size} entries, not {len(array)}")
    valid = np.isfinite(array) & (array > 0 if positive else array >= 0)
    if allow_nan:
        valid |= np.isnan(array)
    if not valid.all():
        at = int(np.argmin(valid))
        raise ValueError(
            f"{name} must be finite and {'above' if positive else 'at least'} 0: entry {at} is {array[at]}"
        )
    return array


def rate_vector(rates: ArrayLike, *, allow_nan: bool = False) -> Floats:
    array = vector("rates", rates, allow_nan=allow_nan)
    if not len(array):
        raise ValueError("rates must cover at least one group")
    return array


def weight_vector(weights: ArrayLike | None, size: int) -> Floats:
    return np.ones(size) if weights is None else vector("weights", weights, size, positive=True)


def check_alpha(alpha: float) -> None:
    if not alpha >= 0:
        raise ValueError(f"alpha must be a number from 0 up, not {alpha}")


def proportions(logs: Floats) -> Floats:
    """Fractions that add up to 1, in proportion to exp(logs)."""
    relative: Floats = np.exp(logs - logs.max())
    return relative / float(relative.sum())
