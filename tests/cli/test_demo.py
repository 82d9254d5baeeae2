import pytest

from olum.client import Client
from olum.demo import dispatcher
from tests.support.processes import wait_until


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
def test_the_pool_is_healthy_and_the_team_that_floods_it_waits_longest(advance):
    for _ in range(6):
        status = advance(10)
        assert status["warnings"] == []
    waits = {name: group["wait_mean"] for name, group in status["groups"].items()}
    assert status["fairness_gap"] < 0.05
    assert waits["nightly"] > 10 * max(waits["lint"], waits["unit-tests"]) > 0


def test_it_serves_a_visitors_group_within_the_visitors_rules(advance, pool):
    pool.configure(["guests"], rate_limits=[{"tasks": 3, "per": "1000d"}])
    guests = advance(8)["groups"]["guests"]
    assert (guests["reward"], guests["limited_by"]) == (3, "rate_limits")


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
