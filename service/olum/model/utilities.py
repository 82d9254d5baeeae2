"""What a reward rate is worth to a group."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from olum.model.arrays import check_alpha


@runtime_checkable
class Utility(Protocol):
    """An increasing, concave function of a group's reward rate."""

    def value(self, rate: float, /) -> float:
        """The utility of a rate from 0 up."""

    def marginal(self, rate: float, /) -> float:
        """The derivative of `value`."""

    def inverse_marginal(self, price: float, /) -> float:
        """The rate at which `marginal` has fallen to `price`: 0 if it starts there or lower, inf if it never does."""


def _check_positive(**fields: float) -> None:
    for name, value in fields.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be finite and above 0, not {value}")


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent) if base != 0 or exponent >= 0 else math.inf
    except OverflowError:
        return math.inf


@dataclass(frozen=True)
class AlphaFair:
    """weight * x^(1 - alpha) / (1 - alpha), and weight * log(x) at alpha 1."""

    alpha: float
    weight: float = 1.0

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        if self.alpha == math.inf:
            raise ValueError("alpha must be finite: max-min is no sum of utilities, so use alpha_fair_shares for it")
        _check_positive(weight=self.weight)

    def value(self, rate: float, /) -> float:
        if self.alpha == 1:
            return self.weight * math.log(rate) if rate != 0 else -math.inf
        return self.weight * _power(rate, 1 - self.alpha) / (1 - self.alpha)

    def marginal(self, rate: float, /) -> float:
        return self.weight * _power(rate, -self.alpha)

    def inverse_marginal(self, price: float, /) -> float:
        if self.alpha == 0:
            return math.inf if price < self.weight else 0.0
        return _power(price / self.weight, -1 / self.alpha)


@dataclass(frozen=True)
class _Scaled:
    scale: float
    weight: float = 1.0

    def __post_init__(self) -> None:
        _check_positive(scale=self.scale, weight=self.weight)


@dataclass(frozen=True)
class Logarithmic(_Scaled):
    """weight * log(1 + x / scale): linear well below `scale`, proportionally fair well above it."""

    def value(self, rate: float, /) -> float:
        return self.weight * math.log1p(rate / self.scale)

    def marginal(self, rate: float, /) -> float:
        return self.weight / (self.scale + rate)

    def inverse_marginal(self, price: float, /) -> float:
        return max(self.weight / price - self.scale, 0.0) if price > 0 else math.inf


@dataclass(frozen=True)
class Exponential(_Scaled):
    """weight * (1 - exp(-x / scale)): a group that is satisfied at a few times `scale`."""

    def value(self, rate: float, /) -> float:
        return -self.weight * math.expm1(-rate / self.scale)

    def marginal(self, rate: float, /) -> float:
        return self.weight / self.scale * math.exp(-rate / self.scale)

    def inverse_marginal(self, price: float, /) -> float:
        if price <= 0:
            return math.inf
        return self.scale * max(math.log(self.weight / self.scale) - math.log(price), 0.0)
