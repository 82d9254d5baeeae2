"""Which program the embedded server is."""

import pytest
import redis

from olum.redis_link.embedded import EmbeddedServer, EmbeddedServerError
from olum.redis_link.programs import Release, bundled_binary, choose
from tests.support.tools import need


@pytest.fixture
def on_path(tmp_path, monkeypatch):
    """Makes these the only servers on PATH. They can only tell their versions."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))

    def install(**banners):
        for name, banner in banners.items():
            (folder / f"{name}-server").write_text(f"#!/bin/sh\necho '{banner} sha=0'\n")
            (folder / f"{name}-server").chmod(0o700)

    return install


@pytest.mark.parametrize(
    ("installed", "writer", "chosen"),
    [
        ({}, None, "bundled"),
        ({"redis": "Redis server v=6.2.14"}, None, "bundled"),
        ({"valkey": "no server"}, None, "bundled"),
        ({"redis": "Redis server v=7.0.15"}, None, "redis-server"),
        ({"redis": "Redis server v=8.8.0", "valkey": "Server v=7.2.5"}, None, "valkey-server"),
        ({"redis": "Redis server v=7.2.1", "valkey": "Valkey server v=9.1.0"}, "Redis 7.0", "redis-server"),
        ({}, "Redis 7.0", "bundled"),
        ({"redis": "Redis server v=8.8.0", "valkey": "Valkey server v=8.1.0"}, "Valkey 9.1", "bundled"),
        ({"valkey": "Valkey server v=10.0.0"}, "Valkey 9.1", "bundled"),
    ],
)
def test_the_choice(on_path, installed, writer, chosen):
    on_path(**installed)
    path = choose(writer=writer and Release.read(writer)).path
    assert ("bundled" if path == bundled_binary() else path.name) == chosen


@pytest.mark.parametrize(
    ("name", "writer", "cause"),
    [
        (None, "Redis 8.8", "written by Redis 8.8, whose files cannot be opened with Redis 7.4"),
        ("bundled", "Redis 7.4", "Install Redis 7.4 or later"),
        ("redis-server", "Valkey 7.2", "Install Valkey 7.2 or later"),
        ("absent", None, "There is no program absent"),
    ],
)
def test_what_cannot_read_the_folder_is_refused(on_path, name, writer, cause):
    on_path(redis="Redis server v=7.4.0")
    with pytest.raises(EmbeddedServerError, match=cause):
        choose(name, writer and Release.read(writer))


@pytest.mark.parametrize("is_released", [False, True])
def test_a_folder_keeps_to_a_server_that_can_read_it(tmp_path, is_released):
    with EmbeddedServer(tmp_path, binary="bundled") as server, redis.Redis.from_url(server.url) as client:
        client.set("key", "kept")
    record = tmp_path / "server.version"
    assert record.read_text() == f"{server.program.release}\n"
    if is_released:
        record.unlink()
    before = {path: path.read_bytes() for path in tmp_path.glob("appendonlydir/*")}
    with (
        pytest.raises(EmbeddedServerError, match="left untouched"),
        EmbeddedServer(tmp_path, binary=need("redis-server")),
    ):
        pass
    assert {path: path.read_bytes() for path in before} == before
    with EmbeddedServer(tmp_path) as server, redis.Redis.from_url(server.url) as client:
        assert client.get("key") == b"kept"


def test_a_record_that_cannot_be_read_is_not_guessed_at(tmp_path):
    with EmbeddedServer(tmp_path):
        (tmp_path / "server.version").write_bytes(b"\xff")
    with pytest.raises(EmbeddedServerError, match="should name the server"), EmbeddedServer(tmp_path):
        pass


def test_the_flag_chooses_for_every_command_that_opens_a_folder(processes, tmp_path):
    folder = ("--data-dir", tmp_path / "data")
    assert (
        processes.start("olum", "keys", "create", "--role", "read", *folder, "--server-program", "bundled").wait() == 0
    )
    service = processes.serve(*folder, "--server-program", need("redis-server"), wait=False)
    assert service.wait() != 0
    assert "written by Valkey" in service.output
