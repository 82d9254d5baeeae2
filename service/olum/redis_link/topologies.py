"""Finds the primary that holds a key: one fixed server, the one that Sentinels name, or a shard of a Cluster."""

import asyncio
import random
import time
from collections.abc import Sequence
from typing import Any

from redis import exceptions
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from olum.errors import StoreUnavailable
from olum.redis_link.node import Command, Node
from olum.redis_link.urls import Address, Location

_REST_SECONDS = 0.05  # between look-ups, however many requests fail
_STRAGGLER_SECONDS = 0.1  # how long the other answers may take once one is in
_SENTINEL_TRUST_SECONDS = 1.0
_CLUSTER_NODES_ASKED = 5


class Topology:
    """One address, behind which a failover may put another server. The others build on it."""

    sharded = False

    def __init__(self, location: Location) -> None:
        self._location = location
        self._nodes: dict[Address, Node] = {}

    def node(self, address: Address) -> Node:
        if address not in self._nodes:
            self._nodes[address] = Node(address, self._location.login, self._location.tls)
        return self._nodes[address]

    def slot(self, key: str | bytes) -> int:
        """Keys of one slot are always on one server."""
        return 0

    async def primary(self, slot: int) -> Node:
        return self.node(self._location.addresses[0])

    async def shards(self) -> list[int]:
        """One slot of each primary."""
        return [0]

    def doubt(self) -> None:
        """A request failed, so the primary may have changed."""
        for node in self._nodes.values():
            node.renew_sockets()

    async def refresh(self) -> None:
        """Waits until it is known whether the primary has changed."""
        self.doubt()

    async def close(self) -> None:
        await self._keep_only(set())

    async def _keep_only(self, addresses: set[Address]) -> None:
        for node in [self._nodes.pop(address) for address in self._nodes.keys() - addresses]:
            await node.close()


class _Discovered(Topology):
    """Looks up in the background, one look-up at a time, so that requests to healthy servers never wait for it."""

    def __init__(self, location: Location) -> None:
        super().__init__(location)
        self._looking: asyncio.Task[None] | None = None
        self._looked_at = -float("inf")
        self._trouble = "no answer in time"

    def doubt(self) -> None:
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._look_after_rest())

    async def refresh(self) -> None:
        self.doubt()
        assert self._looking is not None
        await asyncio.shield(self._looking)

    async def close(self) -> None:
        if self._looking is not None:
            self._looking.cancel()
            await asyncio.wait([self._looking])
        await super().close()

    async def _look_after_rest(self) -> None:
        await asyncio.sleep(max(0, self._looked_at + _REST_SECONDS - time.monotonic()))
        await self._look()
        self._looked_at = time.monotonic()

    async def _look(self) -> None:
        raise NotImplementedError

    async def _ask(self, nodes: Sequence[Node], *commands: Command) -> list[tuple[Node, list[Any]]]:
        """The replies of the nodes that answer promptly and without an error."""
        answers = []

        async def ask(node: Node) -> None:
            try:
                replies = await node.exchange(commands)
                for reply in replies:
                    if isinstance(reply, exceptions.ResponseError):
                        raise reply
            except (exceptions.RedisError, OSError) as error:
                self._trouble = str(error)
            else:
                answers.append((node, replies))

        pending = {asyncio.create_task(ask(node)) for node in nodes}
        try:
            async with asyncio.timeout(self._location.timeout):
                while pending and not answers:
                    _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            if pending:
                await asyncio.wait(pending, timeout=_STRAGGLER_SECONDS)
        except TimeoutError:
            self._trouble = "no answer in time"
        finally:
            for task in pending:
                task.cancel()
            await asyncio.gather(*pending, return_exceptions=True)
        return answers


class Sentinels(_Discovered):
    def __init__(self, location: Location) -> None:
        super().__init__(location)
        self._sentinels = [Node(address, location.sentinel_login, location.tls) for address in location.addresses]
        self._primary: Address | None = None

    async def primary(self, slot: int) -> Node:
        if self._primary is None:
            await self.refresh()
        elif time.monotonic() > self._looked_at + _SENTINEL_TRUST_SECONDS:
            self.doubt()  # A replaced primary may go on taking writes, and never tell.
        if self._primary is None:
            raise StoreUnavailable(f"no Sentinel names a primary ({self._trouble}); try again shortly")
        return self.node(self._primary)

    async def close(self) -> None:
        await super().close()
        for sentinel in self._sentinels:
            await sentinel.close()

    async def _look(self) -> None:
        service = self._location.service
        answers = await self._ask(
            self._sentinels, ("SENTINEL", "MASTER", service), ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", service)
        )
        views = [(int(about[about.index(b"config-epoch") + 1]), address) for _, (about, address) in answers]
        if views:
            _, (host, port) = max(views)  # A Sentinel that missed a failover has an older epoch.
            self._primary = (host.decode(), int(port))
            await self._keep_only({self._primary})


class Cluster(_Discovered):
    sharded = True

    def __init__(self, location: Location) -> None:
        super().__init__(location)
        self._owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        self._members: set[Address] = set()

    def slot(self, key: str | bytes) -> int:
        return key_slot(key.encode() if isinstance(key, str) else key)

    async def primary(self, slot: int) -> Node:
        if self._owners[slot] is None:
            await self.refresh()
        if (owner := self._owners[slot]) is None:
            raise self._no_owner()
        return self.node(owner)

    async def shards(self) -> list[int]:
        if not self._members:
            await self.refresh()
        if not self._members:
            raise self._no_owner()
        return list({owner: slot for slot, owner in enumerate(self._owners) if owner}.values())

    def _no_owner(self) -> StoreUnavailable:
        return StoreUnavailable(f"no node of the Cluster names a primary ({self._trouble}); try again shortly")

    async def _look(self) -> None:
        seeds, members = set(self._location.addresses), list(self._members)
        asked = seeds.union(random.sample(members, min(len(members), _CLUSTER_NODES_ASKED)))
        answers = await self._ask([self.node(address) for address in asked], ("CLUSTER", "SLOTS"))
        if answers:
            self._trouble = "the slot is not assigned"
        if views := [(node, ranges) for node, (ranges,) in answers if ranges]:
            # At random, so that one node with an old view cannot mislead every look-up.
            node, ranges = random.choice(views)
            self._members = set()
            for first, last, *servers in ranges:
                # An empty host stands for that of the node that was asked.
                addresses = [(host.decode() if host else node.address[0], port) for host, port, *_ in servers]
                self._owners[first : last + 1] = [addresses[0]] * (last + 1 - first)
                self._members.update(addresses)
            await self._keep_only(self._members | seeds)


def topology_of(location: Location) -> Topology:
    kinds: dict[str, type[Topology]] = {"sentinel": Sentinels, "cluster": Cluster}
    return kinds.get(location.topology, Topology)(location)
