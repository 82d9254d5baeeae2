import subprocess
import sys

import pytest


@pytest.mark.parametrize("path", ["/", "/docs", "/assets/main.js", "/assets/plotly.min.js"])
async def test_files_are_compressed_cacheable_and_confined(api, path):
    packed = await api.get(path)
    plain = await api.get(path, headers={"Accept-Encoding": "identity"})
    assert packed.content == plain.content
    assert int(packed.headers["Content-Length"]) < int(plain.headers["Content-Length"])
    assert packed.headers["Content-Security-Policy"].startswith("default-src 'self';")
    again = await api.get(path, headers={"If-None-Match": packed.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("name", ["missing.js", "%2E%2E", "..%2Fapp.py", "%00"])
async def test_only_the_dashboards_files_are_served(api, name):
    assert (await api.get(f"/assets/{name}")).status_code == 404


def test_the_libraries_packages_are_not_imported():
    code = (
        "import sys; from olum.api.routes import pages; [pages._load(name) for name in pages._BORROWED];"
        "assert not {'plotly', 'fastapi_offline'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
