"""Values and files on the command line, held to the same rules as the API's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from pydantic import TypeAdapter, ValidationError

from olum.cli.terminal import plain
from olum.model.settings import number_or_text
from olum.model.validation import invalid_input

OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)


def like_setting(kind: Any) -> Callable[[object], float]:
    """A click type that reads a flag by the rule of a pool setting of this kind."""

    def read(given: object) -> float:
        try:
            return TypeAdapter[float](kind).validate_python(number_or_text(str(given)))
        except ValidationError as error:
            raise ValueError(f"{given!r} {invalid_input(error).detail.partition(': ')[2]}") from None

    return read


def check_folder(path: Path, flag: str) -> None:
    if not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {plain(path.parent)}", param_hint=flag)


def check_outputs(source: Path, outputs: dict[str, Path | None]) -> None:
    """Refuses, before any long work, files that cannot be written or would replace the input or each other."""
    taken = {source.resolve(): "the input file"}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.resolve() in taken:
            raise click.BadParameter(f"this would overwrite {taken[path.resolve()]}", param_hint=flag)
        check_folder(path, flag)
        taken[path.resolve()] = f"the file of {flag}"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise click.ClickException(f"cannot write {plain(path)}: {error.strerror}") from error
    click.echo(f"Wrote {plain(path)}", err=True)
