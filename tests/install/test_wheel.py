from pathlib import PurePath
from zipfile import ZipFile

from tests.install.conftest import ROOT


def test_the_wheel_holds_every_file_of_the_packages_and_no_other(wheel):
    files = {
        file.relative_to(package.parent).as_posix()
        for package in (ROOT / "service/olum", ROOT / "worker/olum_worker", ROOT / "clients/python/olum_client")
        for file in package.rglob("*")
        if file.is_file() and "__pycache__" not in file.parts and not file.name.startswith(".")
    }
    assert {".py", ".lua", ".html", ".js", ".css"} <= {PurePath(name).suffix for name in files}
    with ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == files
