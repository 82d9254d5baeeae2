"""The tables that `make docs` writes say what the code says today."""

import re

import pytest

from olum import errors
from olum.cli import main as olum
from tools.reference import FOLDER, PAGES, filled, flags, fresh


@pytest.mark.parametrize("page", PAGES)
def test_the_page_is_not_stale(page):
    assert (FOLDER / page).read_text("utf-8") == fresh(page), "Run `make docs`."


def test_a_changed_flag_makes_the_page_stale(monkeypatch):
    flag = next(each for each in olum.get_command(None, "serve").params if each.name == "port")
    monkeypatch.setattr(flag, "default", 8123)
    assert "Default: 8123." in fresh("commands.md")


def test_the_page_is_the_same_on_every_machine():
    assert not re.search(r"Default: (/|~|\w:\\)", "".join(flags.parts().values()))


def test_a_page_that_lost_its_marker_is_refused():
    with pytest.raises(ValueError, match="make docs: pools"):
        filled("# Settings\n", {"pools": "a table"})


def test_the_api_page_lists_every_problem():
    kinds = [each for each in vars(errors).values() if isinstance(each, type) and issubclass(each, errors.OlumError)]
    listed = (FOLDER / "api.md").read_text("utf-8").partition("\n## Errors")[2]
    assert [kind.code for kind in kinds if f"`{kind.code}`" not in listed] == [errors.OlumError.code]
