"""Tasks in flight: their heartbeats, and the list of them."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from olum.model.tasks import Heartbeat, HeartbeatResult
from olum.store.engine.arguments import given_fields
from olum.store.engine.runner import Runner

PAGE = 500
CURSOR_PATTERN = r"^[0-9a-f]{8}-[0-9]{1,19}$"


def _result(beat: Heartbeat, answer: Any) -> HeartbeatResult:
    told, decision_id = answer if isinstance(answer, list) else (answer, beat.decision_id)
    result: HeartbeatResult = {"decision_id": decision_id, "status": "running"}
    if isinstance(told, float | int):
        result["expires_in"] = round(told, 6)
    else:
        result["status"] = told
    if beat.ref:
        result["ref"] = beat.ref
    return result


class Running:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def heartbeat(self, pool: str, beats: Sequence[Heartbeat]) -> list[HeartbeatResult]:
        request = [given_fields(**beat.named, elapsed=beat.elapsed, cost=beat.cost) for beat in beats]
        return list(map(_result, beats, await self._runner.gather("heartbeat", pool, request, len(request))))

    async def page(self, pool: str, cursor: str | None = None) -> tuple[list[dict[str, Any]], str | None]:
        """Some decisions in flight, and the cursor of the next page if there is one."""
        server, _, position = (cursor or "").partition("-")
        page = await self._runner.run("read_in_flight", pool, count=PAGE, server=server, position=position)
        following = None if page["position"] == "0" else f"{page['server']}-{page['position']}"
        return sorted(page["decisions"], key=itemgetter("number")), following
