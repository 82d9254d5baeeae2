import pytest

from olum.client import Client
from olum.demo import dispatcher
from olum.errors import AtLimit
from tests.support.processes import wait_until


def distance_from_target(status):
    return max(abs(group["time_share"] - group["target_share"]) for group in status["groups"].values())


@pytest.fixture
def pool(client):
    return client.pool("demo")


@pytest.fixture
def advance(pool):
    """Runs the dispatcher on a clock of its own, and gives the status afterwards."""
    now = 0.0
    simulated = dispatcher.Dispatcher(pool, seed=0, clock=lambda: now)
    simulated.open()

    def advance(seconds):
        nonlocal now
        for _ in range(round(seconds / dispatcher.STEP_SECONDS)):
            now += dispatcher.STEP_SECONDS
            simulated.step()
        return pool.status()

    return advance


@pytest.mark.slow
def test_it_starts_unfair_and_converges_within_30_simulated_seconds(advance):
    early, final = advance(3), advance(27)
    assert min(early["fairness_gap"], distance_from_target(early)) > 0.15
    assert max(final["fairness_gap"], distance_from_target(final)) < 0.05
    assert final["groups"]["browser-tests"]["deadline"] < final["groups"]["releases"]["deadline"]


def test_it_tops_up_the_budget_and_serves_a_visitors_group(advance, pool):
    pool.configure(["guests"], [1], budget=1)
    advance(5)
    assert pool.status()["budget"] == 1 + dispatcher.BUDGET
    assert pool.group("guests")["reward"] > 0


def test_it_keeps_a_visitors_rate_limit_when_it_tops_up_the_budget(advance, pool):
    pool.configure(["guests"], [1], budget=1, rate_limits=[{"tasks": 3, "per": "1000d"}])
    with pytest.raises(AtLimit, match="rate"):
        advance(60)
    assert pool.status()["budget"] == 1 + dispatcher.BUDGET
    assert pool.group("guests")["decisions"] == 3


def test_the_command_ignores_real_settings_and_leaves_nothing(processes, tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    real_settings = {
        "OLUM_REDIS_URL": f"unix://{tmp_path}/missing.sock",
        "OLUM_DATA_DIR": str(tmp_path / "data"),
        "OLUM_API_KEY": "the-key-of-a-real-service",
    }
    demo = processes.start("olum", "demo", "--port", 0, env=real_settings | {"TMPDIR": str(scratch)})
    url = demo.wait_for_output(r"dashboard is at (\S+)/\n")[1]
    with Client(url) as client:
        (name,) = client.pools()
        wait_until(lambda: client.pool(name).status()["reward"] > 0, "a job to finish")
    assert demo.descendants()
    assert list(scratch.iterdir())

    assert demo.press_ctrl_c() == 0
    assert not demo.descendants()
    assert not list(scratch.iterdir())
    assert not (tmp_path / "data").exists()
    assert "Traceback" not in demo.output
