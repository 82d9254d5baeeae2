"""`olum-tasks run`, as a real process."""

import os
import pty
import select
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from olum_client.command import main
from olum_client.run import family
from tests.client.conftest import KEY
from tests.client.lines import last_report, load
from tests.support.processes import PATIENCE_SECONDS, is_alive, wait_until
from tests.support.servers import free_port

RUN = ["run", "--pool", "p", "--group", "ada"]
PROGRAM = Path(sys.executable).with_name("olum-tasks")
# It ignores SIGTERM, and has a child that does too, in a session of its own and with its parent gone.
STUBBORN = "trap '' TERM; (setsid sleep 100 & echo pids $$ $!); sleep 100"


@pytest.fixture
def run(url, one_slot, processes):
    def run(script, *flags):
        env = {"OLUM_URL": url, "OLUM_API_KEY": KEY}
        return processes.start("olum-tasks", *RUN, "--kill-after", "0.2", *flags, "--", "sh", "-c", script, env=env)

    return run


def started(wrapper):
    pids = wrapper.wait_for_output(r"pids (\d+) (\d+)").groups()
    wrapper.descendants()
    return [psutil.Process(int(pid)) for pid in pids]


def test_it_waits_runs_and_passes_the_status_on(run, one_slot):
    one_slot.update(capacity=2)
    with one_slot.slot("bob"):
        wrapper = run("echo ran; exit 3", "--size", "2", "--cost", "7")
        wrapper.wait_for_output("waiting for a slot of p")
        assert "ran" not in wrapper.output
    assert (wrapper.wait(), wrapper.output.endswith("ran\n")) == (3, True)
    decision = one_slot.latest_decisions()[0]
    assert (decision["size"], decision["report"]["outcome"], decision["report"]["charged"]) == (2, "failed", 7)


def test_it_needs_only_the_light_package_and_leaves_the_streams_alone(url, one_slot, tmp_path):
    for name in ("redis", "celery", "rq", "olum", "pydantic"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    env = os.environ | {"OLUM_URL": url, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run([PROGRAM, *RUN, "--", "cat", "--", "-"], input=b"text", capture_output=True, env=env)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"text", b"")
    assert last_report(one_slot)["outcome"] == "completed"


@pytest.mark.parametrize("words", [RUN, [*RUN, "--"], [*RUN, "--timeout", "soon", "true"], ["run", "--", "true"]])
def test_bad_flags_are_refused(words):
    with pytest.raises(SystemExit, match="2"):
        main(words)


def test_ps_finds_the_same_parents_as_proc():
    assert (os.getpid(), os.getppid()) in set(family._parents_from_ps()) & set(family._parents_from_proc())


@pytest.mark.slow
def test_what_keeps_a_command_from_starting_has_its_own_status(run, one_slot, processes):
    one_slot.update(capacity=0)
    down = ["--url", f"http://127.0.0.1:{free_port()}", "--patience", "0"]
    expected = {
        run("echo ran", "--timeout", "0"): (75, "got no slot"),
        run("echo ran", *down): (75, "no answer"),
        run("echo ran", "--pool", "gpus"): (125, "curl -X PUT"),
        processes.start("olum-tasks", *RUN, "--", "no-such-program"): (127, "no such command"),
        run("exit 9", *down, "--if-down", "run"): (9, "runs without waiting"),
    }
    for wrapper, (status, text) in expected.items():
        assert (wrapper.wait(), text in wrapper.output, "ran\n" in wrapper.output) == (status, True, False)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, -2), (signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_signal_ends_the_wait(run, one_slot, number, status):
    one_slot.update(capacity=0)
    wrapper = run("true")
    wrapper.wait_for_output("waiting")
    assert wrapper.stop(number) == status
    wait_until(lambda: not wrapper.descendants(), "the keeper to end")
    assert load(one_slot) == (0, 0)


@pytest.mark.slow
def test_signals_reach_the_command(run, one_slot):
    wrapper = run("trap 'echo got USR1' USR1; trap 'exit 7' TERM; echo ready; while :; do sleep 0.1; done")
    wrapper.wait_for_output("ready")
    wrapper.process.send_signal(signal.SIGUSR1)
    wrapper.wait_for_output("got USR1")
    assert (wrapper.stop(), last_report(one_slot)["outcome"]) == (7, "cancelled")


@pytest.mark.slow
@pytest.mark.parametrize("deadlines", [[100], None])
def test_the_deadline_stops_the_command_and_its_children(run, one_slot, deadlines):
    one_slot.update(deadlines=deadlines)
    wrapper = run(STUBBORN, "--max-deadline", "1s")
    command = started(wrapper)
    assert (wrapper.wait(), last_report(one_slot)["outcome"]) == (124, "timed_out")
    assert not any(map(is_alive, command))


@pytest.mark.slow
def test_what_a_command_leaves_running_is_stopped(run):
    wrapper = run("setsid sleep 100 & echo child $!")
    assert wrapper.wait() == 0
    assert not psutil.pid_exists(int(wrapper.wait_for_output(r"child (\d+)")[1]))


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["given up", "unreachable"])
def test_a_lost_lease_stops_the_command(run, one_slot, link, cause):
    one_slot.update(lease=1)
    wrapper = run(STUBBORN, "--url", link.url)
    command = started(wrapper)
    if cause == "unreachable":
        link.cut()
    else:
        one_slot.report(one_slot.latest_decisions()[0]["id"], "cancelled")
    wrapper.wait_for_output("its lease is lost")
    link.mend()
    assert (wrapper.wait(), any(map(is_alive, command))) == (75, False)


@pytest.mark.slow
@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_a_killed_wrappers_slot_is_held_until_its_command_has_ended(run, one_slot, kill):
    wrapper = run(STUBBORN)
    command = started(wrapper)
    kill(wrapper.process.pid, signal.SIGKILL)
    with one_slot.slot("bob", timeout=PATIENCE_SECONDS):
        assert not any(map(is_alive, command))


@pytest.mark.slow
def test_a_killed_keeper_takes_the_command_with_it(run):
    wrapper = run(STUBBORN)
    command = started(wrapper)
    command[0].parent().kill()
    assert (wrapper.wait(), any(map(is_alive, command))) == (125, False)


class Terminal:
    def __init__(self, screen):
        self._screen, self.shown = screen, ""

    def type(self, keys, then):
        os.write(self._screen, keys.encode())
        while then not in self.shown:
            assert select.select([self._screen], [], [], PATIENCE_SECONDS)[0], self.shown
            self.shown += os.read(self._screen, 4096).decode()
        before, _, self.shown = self.shown.partition(then)
        return before


@pytest.fixture
def terminal(url):
    """With an interactive shell in it."""
    screen, device = pty.openpty()
    login = "import os; os.login_tty(0); os.execvp('bash', ['bash', '--norc', '--noediting', '-i'])"
    env = os.environ | {"OLUM_URL": url, "PS1": "prompt> ", "HISTFILE": ""}
    with subprocess.Popen([sys.executable, "-c", login], stdin=device, env=env):
        os.close(device)
        try:
            yield Terminal(screen)
        finally:
            os.close(screen)


@pytest.mark.slow
def test_a_command_has_the_terminal_and_keeps_its_slot_while_suspended(terminal, one_slot, tmp_path):
    one_slot.update(lease=1)
    (tmp_path / "ask.py").write_text(
        "import signal\n"
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])\n"
        "print('ready')\n"
        "print('interrupted by', signal.sigwaitinfo([signal.SIGINT]).si_pid or 'the terminal')\n"
        "while (line := input()) != 'quit':\n"
        "    print(line.upper())\n"
        "print('interrupted', 'again' if signal.sigpending() else 'once')\n"
    )
    terminal.type("", then="prompt> ")
    terminal.type(f"{PROGRAM} {' '.join(RUN)} -- {sys.executable} {tmp_path}/ask.py\n", then="ready")
    terminal.type("\x03", then="interrupted by the terminal")
    terminal.type("one\n", then="ONE")

    terminal.type("\x1a", then="prompt> ")
    elapsed = one_slot.latest_decisions()[0]["elapsed"] or 0
    wait_until(lambda: (one_slot.latest_decisions()[0]["elapsed"] or 0) > elapsed, "a heartbeat")
    terminal.type("fg\n", then="ask.py")
    terminal.type("two\n", then="TWO")
    assert "interrupted once" in terminal.type("quit\n", then="prompt> ")
    terminal.type("echo status $?\n", then="status 0")
    assert last_report(one_slot)["outcome"] == "completed"
