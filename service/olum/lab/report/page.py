"""Sections of text, tables and plots, written as one HTML file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """What follows a line break in a cell is shown as small print."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Section:
    """`text` is plain, with a blank line between paragraphs."""

    title: str
    text: str = ""
    table: Table | None = None
    figure: Figure | None = None


def write_html(path: Path | str, title: str, sections: Sequence[Section]) -> None:
    """Write a page that has no scripts and fetches nothing. All text is escaped."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["svg"] = _svg
    page = templates.get_template("page.html").render(title=title, sections=sections)
    Path(path).write_text(page, encoding="utf-8")


def _svg(figure: Figure) -> str:
    from olum.lab.report.drawing import inline_svg

    return inline_svg(figure)
