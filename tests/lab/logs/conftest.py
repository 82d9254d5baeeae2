import pytest

from olum.errors import InvalidInput
from olum.lab.logs import ReadOptions, read_log


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, ReadOptions(**options))

    return read


@pytest.fixture(scope="session")
def tasks(read):
    """Each task as (group, seconds, reward, cut off)."""

    def tasks(content, **options):
        log = read(content, **options)
        groups = [log.names[group] for group in log.group]
        return list(zip(groups, log.duration.tolist(), log.reward.tolist(), log.cut_off.tolist(), strict=True))

    return tasks


@pytest.fixture(scope="session")
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(InvalidInput) as raised:
            read(content, **options)
        return str(raised.value)

    return refusal
