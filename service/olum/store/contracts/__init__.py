"""What happens to a decision besides its report: refs, extensions and amendments."""

from typing import Any

from olum.model.contracts import Amendment, DecisionChange
from olum.store.engine.runner import Runner


class Contracts:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    async def change(self, pool: str, decision_id: str, change: DecisionChange) -> dict[str, Any]:
        """Returns the stored decision."""
        changed: dict[str, Any] = await self._runner.run("change_decision", pool, id=decision_id, **dict(change))
        return changed

    async def amend(
        self, pool: str, amendment: Amendment, decision_id: str | None = None, ref: str | None = None
    ) -> None:
        await self._runner.run("amend", pool, id=decision_id, ref=ref, **dict(amendment))
