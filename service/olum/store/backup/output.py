"""A file that appears whole or not at all, and that only its owner can read."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from olum.store.backup.records import BackupError


@contextmanager
def private_file(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    try:
        if path.exists() and not path.is_file():
            raise BackupError(f"{path} is a folder or a device; give the name of a file")
        if os.path.lexists(path) and not overwrite:
            raise FileExistsError
        descriptor, name = tempfile.mkstemp(prefix=".olum-backup-", suffix=".partial", dir=path.parent)
        draft = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            _publish(draft, path, overwrite)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(path.parent)
    except FileExistsError:
        raise BackupError(f"{path} exists; choose another name, or pass --overwrite") from None
    except OSError as error:
        raise BackupError(f"cannot write {path}: {error.strerror}") from error


def _publish(draft: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        # Unlike a rename, these fail if the name was taken meanwhile.
        try:
            path.hardlink_to(draft)
            return
        except OSError:  # some file systems have no links
            path.touch(0o600, exist_ok=False)
    draft.replace(path)


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
