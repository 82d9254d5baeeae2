import stat
import subprocess
import sys

import pytest
import redis

from olum.redis_link.embedded import EmbeddedServer
from tests.backup.helpers import everything
from tests.support.processes import wait_until


def olum(*arguments, fails=False):
    command = [sys.executable, "-m", "olum", *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (run.returncode, "Traceback" in run.stderr) == (int(fails), False), run.stderr
    return run.stderr if fails else run.stdout


@pytest.mark.slow
def test_pools_move_from_a_server_to_a_new_data_folder_and_on(filled, target, path, tmp_path):
    folder = tmp_path / "new data"
    assert "decisions: 31, in flight: 5" in olum("backup", path, "--redis-url", filled)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert "Restored reviews" in olum("restore", path, "--data-dir", folder)
    with EmbeddedServer(folder):
        assert "--overwrite" in olum("backup", path, "--data-dir", folder, fails=True)
        olum("backup", path, "--data-dir", folder, "--overwrite")
    olum("restore", path, "--redis-url", target)
    assert everything(target) == everything(filled)
    assert "Replaced paper" in olum("restore", path, "--redis-url", target, "--pool", "paper", "--replace")


@pytest.mark.slow
def test_a_check_or_a_damaged_file_makes_no_data_folder(saved, tmp_path):
    folder = tmp_path / "data"
    assert "Holds paper" in olum("restore", saved, "--data-dir", folder, "--check")
    saved.write_bytes(saved.read_bytes()[:-40])
    assert "cut short" in olum("restore", saved, "--data-dir", folder, fails=True)
    assert not folder.exists()


@pytest.mark.slow
def test_an_empty_store_or_a_misspelt_pool_writes_no_file(filled, target, path):
    assert "no pools" in olum("backup", path, "--redis-url", target, fails=True)
    assert "has paper, reviews" in olum("backup", path, "--redis-url", filled, "--pool", "papre", fails=True)
    assert list(path.parent.iterdir()) == []


def test_sigterm_leaves_no_partial_file(filled, path):
    with redis.Redis.from_url(filled) as client:
        client.client_pause(30_000, all=False)  # holds the backup at its first write
        try:
            run = subprocess.Popen([sys.executable, "-m", "olum", "backup", path, "--redis-url", filled])
            wait_until(lambda: client.info("clients")["blocked_clients"], "the backup to start")
            assert [entry.suffix for entry in path.parent.iterdir()] == [".partial"]
            run.terminate()
        finally:
            client.client_unpause()
    assert run.wait(30) == 1
    assert list(path.parent.iterdir()) == []
    assert not [key for key in everything(filled) if ":staged:" in key]
