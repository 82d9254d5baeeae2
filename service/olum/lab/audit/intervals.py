"""Fractions with their uncertainty."""

import math
from dataclasses import dataclass
from statistics import NormalDist

CONFIDENCE = 0.95
_Z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)


@dataclass(frozen=True)
class Share:
    value: float
    low: float
    high: float


@dataclass
class Amount:
    """A sum over tasks, with what tells how uneven they were."""

    total: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.total += value
        self.squares += value * value


def _wilson(fraction: float, count: float) -> Share:
    pull = _Z * _Z / count
    middle = (fraction + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * fraction * (1 - fraction) + pull * pull / 4) / (1 + pull)
    return Share(fraction, max(0.0, min(fraction, middle - reach)), min(1.0, max(fraction, middle + reach)))


def share_of_count(count: int, among: int) -> Share | None:
    """With Wilson's score interval, which holds up at small counts and at 0."""
    return _wilson(count / among, among) if among else None


def share_of_amount(part: Amount, whole: Amount) -> Share | None:
    """Wilson's interval for as many equal tasks as would give this ratio's variance. A few large ones widen it."""
    if not whole.squares:
        return None
    fraction = min(1.0, part.total / whole.total)
    spread = (1 - fraction) ** 2 * part.squares + fraction**2 * max(0.0, whole.squares - part.squares)
    per_square = fraction * (1 - fraction) / spread if spread and 0 < fraction < 1 else 1 / whole.squares
    return _wilson(fraction, max(1.0, whole.total**2 * per_square))
