import re

import pytest

pytestmark = pytest.mark.slow


def test_totals_are_exact_despite_late_repeated_and_shuffled_webhooks(example, service):
    market = example("marketplace.py")
    assert market.wait() == 0, market.output
    pool = re.search(r"olum status (\S+)", market.output)[1]
    status = service.http.get(f"/v1/pools/{pool}/status").json()
    answers = {word: int(count) for count, word in re.findall(r"(\d+) (applied|duplicate|late)", market.output)}
    assert answers["duplicate"] == 42
    assert answers["late"] == status["late"] >= 12  # More if the machine stalls.
    assert answers["applied"] + answers["late"] == status["decisions"] == 120
    assert status["in_flight"] == 0

    books = re.findall(r"(\w+): (\d+) contracts, (\S+) days, (\S+) in fees", market.output)
    assert len(books) == 7
    for name, contracts, days, fees in books:
        group = (status["groups"] | status["parents"])[name]
        assert (group["decisions"], group["reward"]) == (int(contracts), float(fees))
        assert group["time"] == pytest.approx(float(days), abs=1e-6)

    assert "Held back for failing: quitters\n" in market.output
    assert status["groups"]["quitters"]["decisions"] < 60
    assert status["parents"]["freelancers"]["target_share"] == pytest.approx(2 / 3)
