"""Output files that appear whole or not at all."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from olum.cli.values import writing


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Gives the path to write to, which takes the place of `path` if the block succeeds."""
    with writing(path):
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            yield path
            return
        target = path.resolve()
        partial = target.with_name(f".olum-{secrets.token_hex(8)}.partial")
        try:
            partial.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, partial)
            yield partial
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
