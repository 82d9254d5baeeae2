"""The parts of docs/reference/ that come from the code. `make docs` writes them between their markers."""

import re
from collections.abc import Callable
from pathlib import Path

from tools.reference import flags, metrics, settings

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
PAGES: dict[str, Callable[[], dict[str, str]]] = {
    "commands.md": flags.parts,
    "metrics.md": metrics.parts,
    "settings.md": settings.parts,
}


def filled(text: str, parts: dict[str, str]) -> str:
    for name, part in parts.items():
        opening = f"<!-- make docs: {name} -->\n"
        found = re.search(f"{re.escape(opening)}(.*?)<!-- end -->", text, re.DOTALL)
        if found is None:
            raise ValueError(f"The page needs the line {opening.strip()}, and <!-- end --> after it.")
        text = f"{text[: found.start(1)]}\n{part}\n\n{text[found.end(1) :]}"
    return text


def fresh(page: str) -> str:
    return filled((FOLDER / page).read_text("utf-8"), PAGES[page]())
