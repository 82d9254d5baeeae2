"""One way to ask for a decision, whichever source the candidates come from."""

from collections import defaultdict

import pytest

from olum.model.offers import Offer
from olum.model.tasks import Standing

TOLD = ["named", "standing", "many standing", "tickets"]
EACH_SOURCE = pytest.mark.parametrize("source", ["all", *TOLD])
EACH_TOLD_SOURCE = pytest.mark.parametrize("source", TOLD)


class Asker:
    """Groups always have work, of the `terms` that they were given."""

    def __init__(self, pool, source):
        self.pool, self.source, self.terms, self._tickets = pool, source, {}, defaultdict(int)

    async def configure(self, groups, terms=None, **settings):
        self.terms = {name: (terms or {}).get(name, {}) for name in groups}
        bystanders = {f"paused{index}": {"paused": True} for index in range(40 * (self.source == "many standing"))}
        await self.pool.configure(
            **{"groups": groups | bystanders, "deadlines": None, "grant": "on_request"} | settings
        )
        if bystanders:
            await self.pool.offer(dict.fromkeys(bystanders, 1))
        return self

    async def decide(self, count=1):
        offers = {name: Offer(**terms) for name, terms in self.terms.items()}
        if self.source != "tickets":
            eligible = {"all": None, "named": offers}.get(self.source, Standing(offers))
            return await self.pool.decide(count, eligible)
        for name, terms in self.terms.items():
            while self._tickets[name] <= count:
                await self.pool.join(name, **terms)
                self._tickets[name] += 1
        made = await self.pool.decide(count, "tickets")
        for each in made:
            self._tickets[each["group"]] -= 1
        return made

    async def groups(self, count):
        return [made["group"] for made in await self.decide(count)]
