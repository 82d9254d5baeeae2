"""Generated requests, valid and not, against a real service: no 500, and no answer that its OpenAPI document denies."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

KEY = "a-key-for-generated-requests"
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
    "unsupported_method",
    "ignored_auth",
]


def test_schemathesis_finds_nothing(processes, redis_url, tmp_path):
    service = processes.serve("--redis-url", redis_url, env={"OLUM_API_KEY": KEY})
    settings = {"groups": ["juniors", "seniors"], "deadlines": [10, 100]}
    service.http.put(
        "/v1/pools/contracts", json=settings, headers={"Authorization": f"Bearer {KEY}"}
    ).raise_for_status()
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--seed", "1", "--max-examples", "25", "--checks", ",".join(CHECKS), "--no-color"]
    command += ["--phases", "examples,coverage,fuzzing", "--header", f"Authorization: Bearer {KEY}"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=900)
    assert run.returncode == 0, run.stdout[-12000:] + run.stderr
