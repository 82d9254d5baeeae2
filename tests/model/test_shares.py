"""Both share solvers, against scipy and against their stated guarantees."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize, minimize_scalar

from olum.model import AlphaFair, Exponential, Logarithmic, alpha_fair_shares, concave_shares

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:olum")
NAN, INF = math.nan, math.inf


@dataclass
class Arctangent:
    weight: float

    def value(self, rate):
        return self.weight * math.atan(rate)

    def marginal(self, rate):
        return self.weight / (1 + rate**2)

    def inverse_marginal(self, price):
        return math.sqrt(max(self.weight / price - 1, 0))


def random_bounds(rng, size):
    floors = rng.dirichlet(np.ones(size)) * rng.random(size) * (rng.random(size) < 0.5)
    caps = np.minimum(floors + rng.dirichlet(np.ones(size)) * rng.uniform(1, 2), 1)
    return floors, caps


def scipy_shares(rates, utilities, floors, caps):
    start = floors + (caps - floors) * (1 - floors.sum()) / (caps - floors).sum()

    def slopes(shares):
        return np.array([r * u.marginal(r * s) for u, r, s in zip(utilities, rates, shares, strict=True)])

    scale = slopes(start).mean()
    found = minimize(
        lambda shares: -sum(u.value(x) for u, x in zip(utilities, rates * shares, strict=True)) / scale,
        start,
        jac=lambda shares: -slopes(shares) / scale,
        method="SLSQP",
        bounds=list(zip(np.maximum(floors, 1e-9), caps, strict=True)),
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        options={"ftol": 1e-14, "maxiter": 500},
    ).x

    def loss(moved, i, j):
        return -utilities[i].value(rates[i] * (found[i] + moved)) - utilities[j].value(rates[j] * (found[j] - moved))

    # One steep, tightly capped group can make SLSQP stop early, so finish by trading time between pairs.
    for i, j in combinations(range(len(rates)), 2):
        reach = max(floors[i] - found[i], found[j] - caps[j]), min(caps[i] - found[i], found[j] - floors[j])
        if reach[0] < reach[1]:
            moved = minimize_scalar(loss, bounds=reach, args=(i, j), options={"xatol": 1e-9}).x
            found[[i, j]] += moved, -moved
    return found


@pytest.mark.parametrize("alpha", [0, 0.3, 1, 2, 3])
def test_alpha_fair_shares_match_scipy(alpha):
    rng = np.random.default_rng(1)
    for size in rng.integers(2, 8, 20):
        rates, weights = rng.uniform(0.5, 5, (2, size))
        bounds = random_bounds(rng, size)
        expected = scipy_shares(rates, [AlphaFair(alpha, w) for w in weights], *bounds)
        assert_allclose(alpha_fair_shares(rates, alpha, weights, *bounds), expected, atol=1e-5)


def test_max_min_matches_a_linear_program_whatever_the_weights():
    rng = np.random.default_rng(2)
    for size in rng.integers(2, 8, 20):
        rates, weights = rng.uniform(0.5, 5, (2, size))
        floors, caps = random_bounds(rng, size)
        least_below_each = np.column_stack([-np.diag(rates), np.ones(size)])
        bounds = [*zip(floors, caps, strict=True), (0, None)]
        best = linprog([0] * size + [-1], least_below_each, np.zeros(size), [[1] * size + [0]], [1], bounds)
        assert (rates * alpha_fair_shares(rates, INF, weights, floors, caps)).min() == pytest.approx(-best.fun)


def test_concave_shares_match_scipy():
    rng, left_out = np.random.default_rng(3), 0
    for size in rng.integers(2, 8, 60):
        rates = rng.uniform(0.5, 5, size)
        utilities = [
            rng.choice([AlphaFair(0, w), AlphaFair(s, w), Logarithmic(s, w), Exponential(s, w), Arctangent(w)])
            for s, w in rng.uniform(0.4, 2.5, (size, 2))
        ]
        shares = concave_shares(rates, utilities)
        assert_allclose(shares, scipy_shares(rates, utilities, np.zeros(size), np.ones(size)), atol=1e-5)
        left_out += (shares == 0).sum()
    assert left_out > 20


@pytest.mark.parametrize("alpha", [0, 1e-300, 1e-6, 0.5, 1, 2, 100, 1e300, INF])
def test_guarantees_hold_at_any_scale(alpha):
    rng = np.random.default_rng(4)
    for size in [*rng.integers(1, 12, 100), 10_000]:
        rates = 10 ** rng.uniform(-27, 27, size) * rng.choice([1, 0, NAN], size, p=[0.7, 0.15, 0.15])
        weights = 10 ** rng.uniform(-6, 6, size)
        floors, caps = random_bounds(rng, size)
        shares = alpha_fair_shares(rates, alpha, weights, floors, caps)
        assert shares.sum() == pytest.approx(1, abs=1e-9)
        assert ((floors <= shares) & (shares <= caps)).all()
        in_other_units_and_order = alpha_fair_shares(rates[::-1] * 1e9, alpha, weights[::-1], floors[::-1], caps[::-1])
        assert_allclose(in_other_units_and_order[::-1], shares, atol=1e-9)


@pytest.mark.parametrize("alpha", [0, 0.01, 0.5, 1, 2, 100])
def test_the_two_solvers_agree_at_any_scale(alpha):
    rng = np.random.default_rng(5)
    for size in [*rng.integers(1, 8, 20), 10_000]:
        rates = 10 ** rng.uniform(-27, 27, size) * rng.choice([1, 0, NAN], size, p=[0.7, 0.15, 0.15])
        weights = rng.uniform(0.1, 10, size)
        general = concave_shares(rates, [AlphaFair(alpha, w) for w in weights])
        assert_allclose(general, alpha_fair_shares(rates, alpha, weights), atol=1e-9)


@pytest.mark.parametrize(
    ("rates", "alpha", "settings", "expected"),
    [
        ([6, 3, 1], 0, {"weights": [1, 2, 1]}, [0.5, 0.5, 0]),
        ([3, 2, 1], 0, {"caps": [0.6, 1, 1], "floors": [0, 0, 0.1]}, [0.6, 0.3, 0.1]),
        ([1, 3], INF, {"weights": [1, 50]}, [0.75, 0.25]),
        ([1, 9], 2, {"caps": [0.1, 0.3]}, [0.25, 0.75]),
        ([1, 9], 2, {"floors": [0.4, 0.6]}, [0.4, 0.6]),
        ([NAN, 0, 7], 1, {"weights": [1, 2, 5]}, [1 / 8, 2 / 8, 5 / 8]),
        ([NAN, 1], 0, {"weights": [1, 3]}, [0.25, 0.75]),
        ([NAN, 1], 2, {"weights": [1, 9]}, [0.25, 0.75]),
        ([NAN, 1], 2, {"caps": [0.1, 1]}, [0.1, 0.9]),
        ([0, 1, 9], 2, {}, [1 / 3, 1 / 2, 1 / 6]),
        ([0, 1], 2, {"caps": [1, 0.2]}, [0.8, 0.2]),
        ([0, 1], 0.5, {"floors": [0.1, 0]}, [0.1, 0.9]),
        ([0, NAN, 1], 0.5, {"caps": [1, 0.5, 0.2]}, [0.3, 0.5, 0.2]),
        ([0, 0], 0, {}, [0.5, 0.5]),
        ([1, NAN, 1], 2, {"floors": [0.9, 0, 0]}, [0.9, 0.05, 0.05]),
    ],
)
def test_ties_bounds_and_groups_without_a_rate(rates, alpha, settings, expected):
    assert_allclose(alpha_fair_shares(rates, alpha, **settings), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("rates", "utilities", "expected"),
    [
        ([6, 3, 1], [AlphaFair(0), AlphaFair(0, 2), AlphaFair(0)], [0.5, 0.5, 0]),
        ([4, 1], [AlphaFair(0), AlphaFair(1)], [0.75, 0.25]),
        ([1e27, 3e27], [Exponential(1)] * 2, [0.75, 0.25]),
        ([1e-27, 3e-27], [Logarithmic(1)] * 2, [0, 1]),
        ([NAN, 0, 2], [Logarithmic(1), Exponential(1), Arctangent(2)], [0.25, 0, 0.75]),
    ],
)
def test_linear_saturated_and_unmeasured_utilities(rates, utilities, expected):
    assert_allclose(concave_shares(rates, utilities), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rates": []}, "rates"),
        ({"rates": [1, INF]}, "rates"),
        ({"alpha": NAN}, "alpha"),
        ({"weights": [1, 0]}, "weights"),
        ({"floors": [0.6, 0.6]}, "floors add up to 1.2"),
        ({"floors": [0.6, 0], "caps": [0.5, 1]}, "exceed caps"),
        ({"caps": [0, 0]}, "caps"),
        ({"caps": [50, 50]}, "caps"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        alpha_fair_shares(**{"rates": [1, 2], "alpha": 2, **settings})


@pytest.mark.parametrize(("utilities", "cause"), [([], "1 entries"), ([math.log], "inverse_marginal")])
def test_bad_utilities_are_named(utilities, cause):
    with pytest.raises(ValueError, match=cause):
        concave_shares([1], utilities)
