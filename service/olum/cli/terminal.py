"""Tables and progress for the terminal. Users' text is shown as it is, and never acts."""

import sys
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

# Work shows progress once it has taken this many seconds. A log file gets a line now and then, not a bar.
QUIET_SECONDS = 1.0
LOG_LINE_SECONDS = 10.0
_PIPE_WIDTH = 10_000
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
_DIRECTION_MARKS = "\u200e\u200f\u061c"


def plain(text: object) -> str:
    """The text, with whatever would steer a terminal or reorder a line spelled as its escape."""
    shown = str(text)
    if shown.isprintable():
        return shown
    return "".join(ascii(character)[1:-1] if _acts(character) else character for character in shown)


def _acts(character: str) -> bool:
    return (
        unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(character) in _REORDERING
        or character in _DIRECTION_MARKS
    )


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], title: str | None = None) -> None:
    """Print to stdout. Nothing is cut short, and in a pipe each row is one line."""
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH, highlight=False)

    def cell(value: object) -> Text:
        return Text(plain(value).encode(console.encoding, "backslashreplace").decode(console.encoding))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(cell(name), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    if title:
        console.print(cell(title), style="bold")
    console.print(table)
    console.print()


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Gives `advance(n=1)`. Shows on stderr, and only if the work turns out to be long."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(plain(description), total=total)
    due = time.monotonic() + (QUIET_SECONDS if console.is_terminal else LOG_LINE_SECONDS)

    def advance(n: float = 1) -> None:
        nonlocal due
        bar.advance(task, n)
        if (now := time.monotonic()) < due:
            return
        if console.is_terminal:
            bar.start()
        else:
            state = bar.tasks[0]
            done = f"{state.percentage:.0f}%" if total else f"{state.completed:,.0f}"
            print(f"{state.description}: {done}", file=sys.stderr, flush=True)
            due = now + LOG_LINE_SECONDS

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
