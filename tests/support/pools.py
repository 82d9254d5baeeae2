"""Shorthand for driving one pool through the `api` fixture."""


class Pool:
    def __init__(self, api, name):
        self._api = api
        self.path = f"/v1/pools/{name}"

    @classmethod
    async def create(cls, api, name="p", **settings):
        pool = cls(api, name)
        (await api.put(pool.path, json={"groups": ["a", "b"], "deadlines": [10]} | settings)).raise_for_status()
        return pool

    async def decide(self, count):
        """Make `count` decisions and return their ids."""
        ids = []
        while len(ids) < count:
            answer = await self._api.post(f"{self.path}/decisions/batch", json={"count": min(count - len(ids), 1000)})
            ids += [decision["id"] for decision in answer.raise_for_status().json()["decisions"]]
        return ids

    async def complete(self, ids):
        reports = [{"decision_id": id_, "outcome": "completed", "duration": 1} for id_ in ids]
        (await self._api.post(f"{self.path}/reports/batch", json={"reports": reports})).raise_for_status()

    async def remembers(self, id_):
        return (await self._api.get(f"{self.path}/decisions/{id_}")).is_success

    async def totals(self):
        """Seconds spent and decisions in flight."""
        status = (await self._api.get(f"{self.path}/status")).raise_for_status().json()
        return status["spent"], status["in_flight"]
