import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import pmean

from olum.model import (
    AlphaFair,
    Curve,
    Exponential,
    Logarithmic,
    concave_equal_equivalent,
    equal_equivalent,
    estimate_curve,
    optimum,
    selection_probabilities,
    stationary_rates,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:olum")
DEADLINES = np.array([1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20, 50, 100])


def pareto_curve(shape, reward_power):
    """X ~ Pareto(1, shape) earning X^reward_power, integrated by hand."""
    time = 1 + (1 - DEADLINES ** (1 - shape)) / (shape - 1)
    reward = shape / (shape - reward_power) * (1 - DEADLINES ** (reward_power - shape))
    return Curve(DEADLINES, time, reward, 1 - DEADLINES**-shape, np.ones(len(DEADLINES)))


PAPER = {"one": pareto_curve(1.2, 0.6), "two": pareto_curve(1.4, 0.2)}
UNMEASURED = estimate_curve([], [], DEADLINES)


class Doubled(Logarithmic):
    def value(self, rate):
        return 2 * super().value(rate)


@pytest.mark.parametrize(("alpha", "share"), [(0, 0), (0.5, 0.465), (1, 0.5), (2, 0.518), (math.inf, 0.535)])
def test_the_papers_example(alpha, share):
    one, two = optimum(PAPER, alpha).groups.values()
    assert (one.deadline, two.deadline) == (8, 4)
    assert (one.rate, two.rate, two.share) == pytest.approx((0.528, 0.458, share), abs=5e-4)


@pytest.mark.parametrize("alpha", [0.5, 2, 10])
def test_utility_is_the_papers_closed_form(alpha):
    best = optimum(PAPER, alpha, weights={"two": 3})
    rates = np.array([group.rate for group in best.groups.values()])
    expected = (rates ** (1 / alpha - 1) @ np.array([1, 3]) ** (1 / alpha)) ** alpha / (1 - alpha)
    assert best.utility == pytest.approx(expected)
    assert optimum(PAPER, alpha, utilities={"two": AlphaFair(alpha, 3)}).utility == pytest.approx(expected)


def test_the_probabilities_reach_the_optimum_and_no_nearby_policy_beats_it():
    utilities = {"one": Exponential(0.2), "two": Logarithmic(0.1, 0.5)}
    best = optimum(PAPER, utilities=utilities)
    policy = np.array([group.probability * np.equal(DEADLINES, group.deadline) for group in best.groups.values()])

    def utility(probabilities):
        rates = stationary_rates(list(PAPER.values()), probabilities)
        return sum(u.value(rate) for u, rate in zip(utilities.values(), rates, strict=True))

    assert utility(policy) == pytest.approx(best.utility)
    for other in np.random.default_rng(0).dirichlet(np.full(24, 0.1), 200):
        assert utility(0.99 * policy + 0.01 * other.reshape(2, 12)) < best.utility


def test_stationary_rates_match_a_simulation():
    rng = np.random.default_rng(1)
    policy = rng.dirichlet(np.ones(24))
    group, rung = np.divmod(rng.choice(24, 400_000, p=policy), 12)
    duration = 1 + rng.pareto(np.array([1.2, 1.4])[group])
    reward = duration ** np.array([0.6, 0.2])[group] * (duration <= DEADLINES[rung])
    simulated = np.bincount(group, reward) / np.minimum(duration, DEADLINES[rung]).sum()
    assert_allclose(stationary_rates(list(PAPER.values()), policy.reshape(2, 12)), simulated, rtol=0.015)


def test_price_of_fairness_is_the_reward_given_up():
    curves = {"rich": estimate_curve([1], [4], [5]), "poor": estimate_curve([1], [1], [5])}
    prices = [optimum(curves, alpha).price_of_fairness for alpha in (0, 1, math.inf)]
    assert prices == pytest.approx([0, 1 - 2.5 / 4, 1 - 1.6 / 4])


def test_bounds_and_on_time_floor_reach_the_result():
    one, two = optimum(PAPER, 0, min_on_time=0.95, floors={"two": 0.2}).groups.values()
    assert (one.deadline, two.deadline, two.share) == pytest.approx((15, 10, 0.2))
    assert optimum(PAPER, 0, caps={"one": 0.7}).groups["two"].share == pytest.approx(0.3)


def test_an_unmeasured_group_gets_an_ordinary_share_and_stays_out_of_the_totals():
    best = optimum({**PAPER, "new": UNMEASURED}, 2)
    assert (best.groups["new"].deadline, best.groups["new"].share) == pytest.approx((100, 1 / 3))
    assert best.price_of_fairness == pytest.approx(optimum(PAPER, 2).price_of_fairness)
    assert math.isnan(optimum({"new": UNMEASURED}).utility)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2, 100])
@pytest.mark.parametrize("unit", [1e-27, 1, 1e27])
def test_equal_equivalents_are_the_power_mean_in_any_unit(alpha, unit):
    rates, weights = np.random.default_rng(2).uniform(0.1, 5, (2, 6))
    expected = pmean(rates, 1 - alpha, weights=weights) * unit
    assert_allclose(equal_equivalent(rates * unit, alpha, weights), expected, rtol=1e-10)
    assert_allclose(
        concave_equal_equivalent(rates * unit, [AlphaFair(alpha, w) for w in weights]), expected, rtol=1e-10
    )


@pytest.mark.parametrize(
    ("rates", "alpha", "expected"),
    [([1, 4], 1 + 1e-14, 2), ([0, 4], 0.5, 1), ([0, 4], 1, 0), ([0, 4], 2, 0), ([0, 0], 0, 0)],
)
def test_equal_equivalents_at_the_edges(rates, alpha, expected):
    assert_allclose(equal_equivalent(rates, alpha), expected)
    assert_allclose(concave_equal_equivalent(rates, [AlphaFair(alpha)] * 2), expected)


def test_concave_equal_equivalent_has_the_same_total_utility():
    utilities, rates = [AlphaFair(2), Logarithmic(1, 3), Exponential(2), Doubled(1)], [0.5, 4, 0, 2]
    level = concave_equal_equivalent(rates, utilities)
    total = sum(u.value(rate) for u, rate in zip(utilities, rates, strict=True))
    assert sum(u.value(level) for u in utilities) == pytest.approx(total)
    assert concave_equal_equivalent([900, 5000], [Exponential(1)] * 2) == pytest.approx(900 + math.log(2))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: optimum({}), "at least one group"),
        (lambda: optimum(PAPER, weights={"three": 1}), "weights names the group 'three'"),
        (lambda: optimum(PAPER, floors={"one": 0.1}, utilities={"one": AlphaFair(1)}), "floors and caps"),
        (lambda: optimum(PAPER, weights={"one": 2}, utilities={"one": AlphaFair(1)}), "both weights and utilities"),
        (lambda: selection_probabilities([0.5, 0.5], [1, 0]), "mean_times"),
        (lambda: stationary_rates([PAPER["one"]], [np.ones(12)]), "add up to 1"),
        (lambda: stationary_rates([UNMEASURED], [np.ones(12) / 12]), "no data"),
        (lambda: equal_equivalent([1, math.nan], 1), "rates"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
