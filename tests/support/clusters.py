"""A real Cluster on loopback."""

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from tests.support.processes import wait_until
from tests.support.servers import Server, free_port

SHARDS = 3


class Cluster:
    def __init__(self, servers, *settings, replicated=False, **arguments):
        buses = [free_port() for _ in range(SHARDS * (2 if replicated else 1))]
        common = (
            "cluster-enabled yes",
            "cluster-node-timeout 2000",
            "cluster-require-full-coverage no",
            "cluster-allow-replica-migration no",
        )
        self.nodes = [servers.start(*common, f"cluster-port {bus}", *settings, **arguments) for bus in buses]
        self.primaries, self.replicas = self.nodes[:SHARDS], self.nodes[SHARDS:]
        self.hosts = ",".join(node.address for node in self.primaries)
        self.url = f"redis+cluster://{self.hosts}"
        self._ids = {node: node.ask("CLUSTER", "MYID") for node in self.nodes}
        for shard, primary in enumerate(self.primaries):
            slots = [slot for slot in range(REDIS_CLUSTER_HASH_SLOTS) if _shard_of(slot) == shard]
            primary.ask("CLUSTER", "ADDSLOTSRANGE", slots[0], slots[-1])
        for epoch, node in enumerate(self.nodes, 1):
            node.ask("CLUSTER", "SET-CONFIG-EPOCH", epoch)
        for i, node in enumerate(self.nodes):
            for other, bus in zip(self.nodes[:i], buses, strict=False):
                node.ask("CLUSTER", "MEET", "127.0.0.1", other.port, bus)
        self._wait_until_all(lambda view: all(id_ in view for id_ in self._ids.values()), "to meet")
        for primary, replica in zip(self.primaries, self.replicas, strict=False):
            replica.ask("CLUSTER", "REPLICATE", self._ids[primary])
        self._wait_until_all(lambda view: view.count("slave") == len(self.replicas), "to know the replicas")
        wait_until(lambda: all(replica.is_in_step() for replica in self.replicas), "the replicas to catch up")
        wait_until(lambda: all("state:ok" in node.ask("CLUSTER", "INFO") for node in self.nodes), "the Cluster")

    def _wait_until_all(self, condition, what):
        wait_until(lambda: all(condition(node.ask("CLUSTER", "NODES")) for node in self.nodes), f"the nodes {what}")

    def pool_on(self, shard):
        """A name for a pool that starts out on this shard."""
        return next(name for i in range(1000) if _shard_of(key_slot((name := f"p{i}").encode())) == shard)

    def migrate(self, pool, source, target, halfway):
        """Moves the pool's slot a key at a time, and calls `halfway` while its keys are on both."""
        slot = key_slot(pool.encode())
        target.ask("CLUSTER", "SETSLOT", slot, "IMPORTING", self._ids[source])
        source.ask("CLUSTER", "SETSLOT", slot, "MIGRATING", self._ids[target])
        moved = 0
        while keys := source.ask("CLUSTER", "GETKEYSINSLOT", slot, 1):
            source.ask("MIGRATE", "127.0.0.1", target.port, keys[0], 0, 30000)
            moved += 1
            if moved == 2:
                halfway()
        for node in dict.fromkeys([target, source, *filter(Server.is_primary, self.nodes)]):
            node.ask("CLUSTER", "SETSLOT", slot, "NODE", self._ids[target])


def _shard_of(slot):
    return slot * SHARDS // REDIS_CLUSTER_HASH_SLOTS
