import math

import pytest

from olum.model import AlphaFair, Exponential, Logarithmic

CURVED = [AlphaFair(0.5, 2), AlphaFair(1, 3), AlphaFair(4), Logarithmic(2, 3), Exponential(2, 3)]


@pytest.mark.parametrize(
    ("utility", "expected"),
    list(zip(CURVED, [8, 3 * math.log(4), -1 / 192, 3 * math.log(3), 3 - 3 / math.e**2], strict=True)),
)
def test_value_follows_the_formula(utility, expected):
    assert utility.value(4) == pytest.approx(expected)


@pytest.mark.parametrize("utility", CURVED)
@pytest.mark.parametrize("rate", [0.01, 1, 7])
def test_marginal_is_the_slope_and_its_inverse_undoes_it(utility, rate):
    step = rate * 1e-5
    slope = (utility.value(rate + step) - utility.value(rate - step)) / (2 * step)
    assert utility.marginal(rate) == pytest.approx(slope)
    assert utility.inverse_marginal(utility.marginal(rate)) == pytest.approx(rate)


@pytest.mark.parametrize("utility", [AlphaFair(0, 2), *CURVED])
def test_demand_is_unbounded_when_free_and_nothing_when_priceless(utility):
    assert utility.inverse_marginal(0) == math.inf
    assert utility.inverse_marginal(math.inf) == 0


def test_limits_are_infinite_rather_than_errors():
    assert AlphaFair(1).value(0) == AlphaFair(2).value(0) == AlphaFair(100).value(1e-27) == -math.inf
    assert AlphaFair(0.5).marginal(0) == math.inf
    assert AlphaFair(0, 2).marginal(0) == 2


@pytest.mark.parametrize(
    ("family", "arguments", "cause"),
    [
        (AlphaFair, [-1], "alpha"),
        (AlphaFair, [math.nan], "alpha"),
        (AlphaFair, [math.inf], "max-min"),
        (AlphaFair, [1, 0], "weight"),
        (Logarithmic, [0], "scale"),
        (Exponential, [1, math.inf], "weight"),
    ],
)
def test_bad_parameters_are_named(family, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        family(*arguments)
