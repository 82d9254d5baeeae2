"""Many groups' utilities evaluated at once, in logarithms so that no unit or alpha overflows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from olum.model.arrays import Floats
from olum.model.utilities import AlphaFair, Exponential, Logarithmic, Utility


class _Family(Protocol):
    def demand(self, log_price: Floats, most: Floats) -> Floats: ...

    def log_gain(self, low: Floats, high: Floats) -> Floats: ...


class _AlphaFairs:
    def __init__(self, members: Sequence[AlphaFair]) -> None:
        self.alpha = np.array([member.alpha for member in members], dtype=np.float64)
        self.log_weight: Floats = np.log([float(member.weight) for member in members])

    def demand(self, log_price: Floats, most: Floats) -> Floats:
        surplus = self.log_weight - log_price
        return np.where(self.alpha == 0, most * (surplus > 0), np.exp(surplus / self.alpha))

    def log_gain(self, low: Floats, high: Floats) -> Floats:
        power, span = 1 - self.alpha, np.log(high) - np.log(low)
        dominant = power * np.log(np.where(power > 0, high, low))
        curved: Floats = dominant + np.log(-np.expm1(-abs(power) * span) / abs(power))
        return self.log_weight + np.where(power == 0, np.log(span), curved)


class _Scaled:
    def __init__(self, members: Sequence[Logarithmic | Exponential]) -> None:
        self.scale = np.array([member.scale for member in members], dtype=np.float64)
        self.log_weight: Floats = np.log([float(member.weight) for member in members])
        self.log_first_marginal: Floats = self.log_weight - np.log(self.scale)


class _Logarithmics(_Scaled):
    def demand(self, log_price: Floats, most: Floats) -> Floats:
        return self.scale * np.expm1(self.log_first_marginal - log_price)

    def log_gain(self, low: Floats, high: Floats) -> Floats:
        return self.log_weight + np.log(np.log1p((high - low) / (self.scale + low)))


class _Exponentials(_Scaled):
    def demand(self, log_price: Floats, most: Floats) -> Floats:
        return self.scale * (self.log_first_marginal - log_price)

    def log_gain(self, low: Floats, high: Floats) -> Floats:
        return self.log_weight - low / self.scale + np.log(-np.expm1((low - high) / self.scale))


class _Others:
    """A user's own utilities, called one at a time."""

    def __init__(self, members: Sequence[Utility]) -> None:
        for member in members:
            if not isinstance(member, Utility):
                raise ValueError(f"a utility needs value, marginal and inverse_marginal methods: got {member!r}")
        self.members = members

    def demand(self, log_price: Floats, most: Floats) -> Floats:
        # The search tries extreme prices, which a plainly written inverse should not have to survive.
        return self._numbers(
            [
                0.0 if price == np.inf else top if price <= member.marginal(top) else member.inverse_marginal(price)
                for member, price, top in zip(self.members, np.exp(log_price).tolist(), most.tolist(), strict=True)
            ]
        )

    def log_gain(self, low: Floats, high: Floats) -> Floats:
        spans = zip(self.members, low.tolist(), high.tolist(), strict=True)
        return np.log(np.maximum(self._numbers([member.value(b) - member.value(a) for member, a, b in spans]), 0))

    def _numbers(self, answers: list[float]) -> Floats:
        array = np.array(answers, dtype=np.float64)
        if np.isnan(array).any():
            raise ValueError(f"the utility {self.members[int(np.argmax(np.isnan(array)))]!r} gave NaN")
        return array


_BUILT_IN: dict[type, Any] = {AlphaFair: _AlphaFairs, Logarithmic: _Logarithmics, Exponential: _Exponentials}


class UtilityArray:
    """One utility per group. Methods take and return one number per group."""

    def __init__(self, utilities: Sequence[Utility]) -> None:
        positions: dict[Any, list[int]] = {}
        for position, utility in enumerate(utilities):
            # By exact type: a subclass may have changed the formulas.
            positions.setdefault(_BUILT_IN.get(type(utility), _Others), []).append(position)
        self._families: list[tuple[NDArray[np.intp], _Family]] = [
            (np.array(members), family([utilities[i] for i in members])) for family, members in positions.items()
        ]

    def demand(self, log_price: Floats, most: Floats) -> Floats:
        """The rate, from 0 to `most`, at which marginal utility falls to exp(log_price)."""
        wanted = np.empty(len(most))
        with np.errstate(all="ignore"):
            for members, family in self._families:
                wanted[members] = family.demand(log_price[members], most[members])
        return np.clip(wanted, 0, most)

    def log_gain(self, low: Floats, high: Floats) -> Floats:
        """log(U(high) - U(low)), without the cancellation of taking that difference."""
        gain = np.empty(len(low))
        with np.errstate(all="ignore"):
            for members, family in self._families:
                gain[members] = family.log_gain(low[members], high[members])
        return gain
