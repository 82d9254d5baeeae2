import re

import pytest

pytestmark = pytest.mark.slow


def test_the_record_is_exact_despite_repeated_and_shuffled_webhooks(example, service):
    market = example("marketplace.py")
    assert market.wait() == 0, market.output
    pool = f"/v1/pools/{re.search(r'olum audit (.+)', market.output)[1]}"
    status = service.http.get(f"{pool}/status").json()
    answers = {word: int(count) for count, word in re.findall(r"(\d+) (duplicate|amended)", market.output)}
    assert (answers["duplicate"], status["decisions"], status["in_flight"]) == (30, 120, 0)
    types = [event["type"] for event in service.http.get(f"{pool}/events?limit=1000").json()["events"]]
    assert types.count("amended") == answers["amended"]
    assert {"extended", "expired"} <= set(types)

    books = re.findall(r"(\w+): (\d+) offers, \d+ declined, (\S+) days, (\S+) in fees", market.output)
    assert len(books) == 5
    for name, offers, days, fees in books:
        group = status["groups"][name]
        assert (group["decisions"], group["reward"]) == (int(offers), float(fees))
        assert group["time"] == pytest.approx(float(days), abs=1e-6)

    assert "Held back for declining: absent\n" in market.output
    assert status["parents"]["freelancers"]["target_share"] == pytest.approx(2 / 3)
