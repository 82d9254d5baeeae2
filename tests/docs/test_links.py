"""Whatever points into the manual finds its page and its heading."""

import re

import pytest

from tests.docs.pages import ROOT

INDEX = ROOT / "docs/README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "clients/python/README.md", *MANUAL]
FOLDERS = ["benchmarks", "clients", "deploy", "examples", "service", "tests", "tools", "worker"]
SUFFIXES = {".conf", ".html", ".js", ".json", ".lua", ".py", ".toml", ".yaml", ".yml"}


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def broken(targets):
    return [
        f"{path}#{anchor}" for path, anchor in targets if not path.exists() or (anchor and anchor not in anchors(path))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert broken(links(page)) == []


def test_no_page_is_missing_from_the_index():
    assert {page.resolve() for page in MANUAL if page != INDEX} - {path for path, _ in links(INDEX)} == set()


def test_every_picture_is_shown():
    shown = {path for page in PAGES for path, _ in links(page)}
    assert {picture.resolve() for picture in (ROOT / "docs/images").iterdir()} - shown == set()


def test_code_and_alerts_name_pages_that_exist():
    files = [ROOT / "docker-compose.yml", *(file for folder in FOLDERS for file in (ROOT / folder).rglob("*"))]
    texts = [file.read_text("utf-8", "replace") for file in files if file.suffix in SUFFIXES and file.is_file()]
    named = {found for text in texts for found in re.findall(r"(?<![\w/])(docs/[\w/-]+\.md)#?([\w-]*)", text)}
    assert ("docs/operate/runbook.md", "olumwaitslong") in named
    assert broken((ROOT / path, anchor) for path, anchor in named) == []
