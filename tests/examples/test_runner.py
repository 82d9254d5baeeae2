import re
import signal

import psutil
import pytest

from tests.support.processes import is_alive, wait_until

RUNNER = "runner/runner.py"


def outcomes(service, pool, group):
    counts = service.http.get(f"/v1/pools/{pool}/groups/{group}").json()["outcomes"]
    return {outcome: count for outcome, count in counts.items() if count}


def has_ended(pid):
    try:
        return not is_alive(psutil.Process(pid))
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def hanging(tmp_path):
    """A tenant whose command has a child that ignores polite signals, and prints that child's id."""
    file = tmp_path / "stuck.txt"
    file.write_text("trap '' INT TERM; sleep 100 & echo child $!; wait\n")
    return file


@pytest.mark.slow
def test_tenants_whose_jobs_differ_tenfold_get_equal_time(example, service):
    runner = example(RUNNER)
    assert runner.wait() == 0, runner.output
    shares = {tenant: float(share) for tenant, share in re.findall(r"(\w+): (\S+)% of", runner.output)}
    assert shares == pytest.approx(dict.fromkeys(["short", "medium", "long"], 100 / 3), abs=5)
    groups = service.http.get("/v1/pools/runner/status").json()["groups"]
    assert {name: (group["decisions"], group["in_flight"]) for name, group in groups.items()} == {
        "short": (100, 0),
        "medium": (35, 0),
        "long": (13, 0),
    }


def test_the_exit_status_decides_the_outcome(example, service, tmp_path):
    (tmp_path / "a.txt").write_text("# A comment\r\necho café\r\n\r\nexit 3\r\n", encoding="utf-16")
    runner = example(RUNNER, tmp_path / "a.txt", "--pool", "exits", "--deadline", "1m")
    assert runner.wait() == 0
    assert "café\n" in runner.output
    assert outcomes(service, "exits", "a") == {"completed": 1, "failed": 1}


@pytest.mark.parametrize(("size", "limit"), [(2, "--slots"), (1, "--tenant-slots")])
def test_commands_take_turns_when_a_limit_has_room_for_one(example, service, tmp_path, size, limit):
    lock, pool = tmp_path / "lock", f"limit{size}"
    (tmp_path / "a.txt").write_text(f"SLOTS={size} mkdir {lock} && sleep 0.1 && rmdir {lock}\n" * 4)
    runner = example(RUNNER, tmp_path / "a.txt", "--pool", pool, "--deadline", "1m", limit, 2 * size - 1)
    assert runner.wait() == 0, runner.output
    assert outcomes(service, pool, "a") == {"completed": 4}


def test_a_command_whose_lease_ran_out_is_ended(example, service, hanging):
    runner = example(RUNNER, hanging, "--pool", "lease", "--deadline", "1h", "--lease", "0.5s")
    child = int(runner.wait_for_output(r"child (\d+)\n")[1])
    runner.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(lambda: outcomes(service, "lease", "stuck") == {"expired": 1}, "the lease to run out")
    finally:
        runner.process.send_signal(signal.SIGCONT)
    assert runner.wait() == 0
    wait_until(lambda: has_ended(child), "the child to end")
    assert outcomes(service, "lease", "stuck") == {"expired": 1, "cancelled": 1}


def test_the_deadline_ends_the_whole_process_group(example, service, hanging):
    runner = example(RUNNER, hanging, "--pool", "deadline", "--deadline", "1s")
    child = int(runner.wait_for_output(r"child (\d+)\n")[1])
    assert runner.wait() == 0
    wait_until(lambda: has_ended(child), "the child to end")
    assert outcomes(service, "deadline", "stuck") == {"timed_out": 1}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_the_runner_ends_the_group_and_reports_a_cancellation(example, service, hanging, stop):
    runner = example(RUNNER, hanging, "--pool", stop.name, "--deadline", "1h")
    child = int(runner.wait_for_output(r"child (\d+)\n")[1])
    assert runner.stop(stop) == 1
    wait_until(lambda: has_ended(child), "the child to end")
    assert outcomes(service, stop.name, "stuck") == {"cancelled": 1}
    assert "Traceback" not in runner.output


@pytest.mark.parametrize(
    ("content", "deadline", "cause"),
    [
        (b"true\necho caf\xe9\n", "1s", "line 2: is not UTF-8"),
        (b"SLOTS=0 true", "1s", "SLOTS=0 should be"),
        (b"\n", "1s", "no commands"),
        (b"true", "soon", "deadlines"),
    ],
)
def test_bad_input_is_named_before_anything_runs(example, service, tmp_path, content, deadline, cause):
    (tmp_path / "a.txt").write_bytes(content)
    runner = example(RUNNER, tmp_path / "a.txt", "--pool", "bad", "--deadline", deadline)
    assert runner.wait() == 1
    assert runner.output.startswith("Error:")
    assert cause in runner.output
    assert service.http.get("/v1/pools/bad").status_code == 404
