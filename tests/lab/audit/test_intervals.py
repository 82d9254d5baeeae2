import numpy as np
import pytest

from olum.lab.audit.intervals import Amount, share_of_amount, share_of_count


def amount(values):
    return Amount(float(np.sum(values)), float(np.sum(np.square(values))))


@pytest.mark.parametrize(
    ("count", "among", "ends"), [(90, 100, (0.8256, 0.9448)), (0, 10, (0, 0.2775)), (1, 1, (0.2065, 1))]
)
def test_equal_tasks_get_wilsons_interval(count, among, ends):
    for share in share_of_count(count, among), share_of_amount(amount([3] * count), amount([3] * among)):
        assert (share.low, share.high) == pytest.approx(ends, abs=1e-4)


def test_nothing_has_no_share():
    assert share_of_count(0, 0) is share_of_amount(Amount(), Amount()) is None


def test_the_interval_of_uneven_tasks_mostly_holds_the_true_share():
    rng, held = np.random.default_rng(0), 0
    for _ in range(1000):
        is_own = rng.random(60) < 0.2
        seconds = rng.exponential(np.where(is_own, 4, 1))
        share = share_of_amount(amount(seconds[is_own]), amount(seconds))
        held += share.low <= 0.5 <= share.high
    assert 900 < held < 980
