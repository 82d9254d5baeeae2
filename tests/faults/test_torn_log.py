"""What a power loss or a bad disk leaves of the embedded server's log."""

import re
import shlex

import pytest
import redis

from olum.redis_link.embedded import EmbeddedServer, EmbeddedServerError
from olum.redis_link.write_log import unfinished_write

UNFINISHED = b"*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$5\r\nfirst\r\n$4\r\nlost\r\n*1\r\n$4\r\nEXEC\r\n"


def values(folder):
    with EmbeddedServer(folder) as server, redis.Redis.from_url(server.url) as client:
        return client.mget("first", "second")


def copies(folder):
    return [path.read_bytes() for path in sorted(folder.glob("damaged/*"))]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "my data"
    with EmbeddedServer(folder) as server, redis.Redis.from_url(server.url) as client:
        client.set("first", "kept")
        client.set("second", b"\0\0")
    return folder


@pytest.fixture
def log(folder):
    (log,) = folder.glob("appendonlydir/*.incr.aof")
    return log


def test_zeros_after_any_part_of_a_write_are_cut_and_a_copy_is_kept(folder, log):
    whole = log.read_bytes()
    torn = [whole + UNFINISHED[:length] + bytes(4096) for length in range(0, len(UNFINISHED), 3)]
    torn.append(whole + bytes(3 * 2**20))
    for content in torn:
        log.write_bytes(content)
        assert values(folder) == [b"kept", b"\0\0"]
    assert sorted(copies(folder)) == sorted(torn)


@pytest.mark.parametrize("zeros", [0, 4096])
@pytest.mark.parametrize("missing", [1, 9, 14, 17])
def test_half_a_transaction_stays_lost_after_later_writes(folder, log, missing, zeros):
    log.write_bytes(log.read_bytes() + UNFINISHED[:-missing] + bytes(zeros))
    with EmbeddedServer(folder) as server, redis.Redis.from_url(server.url) as client:
        client.pipeline().set("second", "early").set("second", "later").execute()
    assert values(folder) == [b"kept", b"later"]


def test_a_value_that_looks_like_half_a_transaction_is_kept(folder):
    lookalike = UNFINISHED + UNFINISHED[:-14]
    with EmbeddedServer(folder) as server, redis.Redis.from_url(server.url) as client:
        client.set("second", lookalike)
    assert (values(folder), copies(folder)) == ([b"kept", lookalike], [])


def test_writes_after_a_transaction_that_a_server_left_open_are_not_cut(folder, log):
    log.write_bytes(whole := log.read_bytes() + UNFINISHED[:-14] + UNFINISHED)
    assert unfinished_write(folder) is None
    log.write_bytes(whole + UNFINISHED[:-1])
    assert unfinished_write(folder).sound == len(whole)


@pytest.mark.parametrize("damage", [b"\0", b"x", b":1\r\n", b"+OK\r\n", b"*0\r\n", b"*1\r\n$-1\r\n", b"$1\r\nx\r\n"])
def test_damage_before_the_end_is_no_unfinished_write(folder, log, damage):
    log.write_bytes(log.read_bytes() + damage + UNFINISHED + UNFINISHED[:-1])
    assert unfinished_write(folder) is None


def test_a_whole_log_is_left_alone(folder, log):
    whole = log.read_bytes()
    assert values(folder) == [b"kept", b"\0\0"]
    assert (log.read_bytes(), copies(folder)) == (whole, [])


def test_a_log_of_nothing_but_zeros_after_a_rewrite_is_cut(folder):
    with EmbeddedServer(folder) as server, redis.Redis.from_url(server.url) as client:
        client.bgrewriteaof()
    (log,) = folder.glob("appendonlydir/*.2.incr.aof")
    log.write_bytes(bytes(4096))
    assert values(folder) == [b"kept", b"\0\0"]


def test_nothing_is_cut_without_a_copy(folder, log):
    log.write_bytes(torn := log.read_bytes() + bytes(4096))
    (folder / "damaged").touch()
    with pytest.raises(EmbeddedServerError, match="Cannot keep a copy"):
        values(folder)
    assert log.read_bytes() == torn


@pytest.mark.slow
def test_damage_before_later_writes_needs_the_command_that_the_error_gives(folder, log, processes):
    before, mark, after = log.read_bytes().rpartition(b"*3\r\n")
    log.write_bytes(damaged := before + bytes(100) + mark + after)
    service = processes.serve("--data-dir", folder, wait=False)
    assert service.wait() == 1
    assert "check-aof" not in service.output
    command = shlex.split(re.search(r"`(olum repair .*?)`", service.output)[1])

    unconfirmed = processes.start(*command)
    assert (unconfirmed.wait(), log.read_bytes()) == (1, damaged)
    assert f"{len(damaged) - len(before):,} bytes" in unconfirmed.output

    assert processes.start(*command, "--yes").wait() == 0
    assert (values(folder), copies(folder)) == ([b"kept", None], [damaged])


@pytest.mark.slow
def test_repair_leaves_a_folder_that_is_in_use_or_missing(folder, processes):
    with EmbeddedServer(folder):
        for path, cause in ((folder, "in use by another"), (folder / "typo", "no data folder")):
            repair = processes.start("olum", "repair", "--yes", "--data-dir", path)
            assert (repair.wait(), cause in repair.output) == (1, True)


@pytest.mark.parametrize("part", ["*.base.rdb", "*.manifest"])
def test_damage_that_no_cut_mends_points_to_a_backup(folder, part):
    (path,) = folder.glob(f"appendonlydir/{part}")
    path.write_bytes(path.read_bytes()[:20] + b"\xff" * 20)
    with pytest.raises(EmbeddedServerError, match="olum restore"):
        values(folder)
    assert copies(folder) == []
