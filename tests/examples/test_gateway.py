import asyncio
from collections import Counter

import httpx
import pytest

from tests.support.processes import PATIENCE_SECONDS
from tests.support.servers import free_port

pytestmark = pytest.mark.slow

# Sharing requests would give "long" 80% of the tokens, and sharing time would give it 20%.
ASKS = {"long": {"tokens": 40, "model": "large"}, "short": {"tokens": 10, "model": "small"}}


async def test_two_floods_get_the_same_tokens(example, service):
    port, tokens = free_port(), Counter()
    gateway = example("gateway.py", "--port", port, "--slots", 2)
    gateway.wait_for_output("Uvicorn running")

    async def flood(http, tenant):
        while tokens.total() < 2400:
            answer = await http.get("/generate", params=ASKS[tenant], headers={"X-Tenant": tenant})
            tokens[tenant] += answer.raise_for_status().text.count("token")

    async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", timeout=PATIENCE_SECONDS) as http:
        await asyncio.gather(*(flood(http, tenant) for tenant in ASKS for _ in range(6)))
    gateway.press_ctrl_c()

    assert tokens["long"] / tokens.total() == pytest.approx(0.5, abs=0.08)
    groups = service.http.get("/v1/pools/models/status").json()["groups"]
    assert {tenant: groups[tenant]["time"] for tenant in ASKS} == tokens
    assert "Traceback" not in gateway.output
