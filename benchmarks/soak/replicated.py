"""Failovers and slot migrations. Each primary has one replica and each write waits for it, so nothing may be lost."""

from redis.crc import key_slot

from benchmarks.soak.rig import Rig
from tests.support.clusters import Cluster
from tests.support.processes import wait_until
from tests.support.proxy import lossy_proxy

DOWN_AFTER_MS = 500
# A replica that loads from a socket starts only once its primary has heard from it, which takes up to a second.
_QUICK_SYNC = "repl-diskless-sync no"


def _has_caught_up(replica, primary):
    offset = primary.admin.info("replication")["master_repl_offset"]
    view = replica.admin.info("replication")
    follows = view.get("master_port") == primary.port and view["master_link_status"] == "up"
    return follows and view["slave_repl_offset"] >= offset


class OneEndpoint(Rig):
    def start_redis(self):
        self.primary = self.servers.start(_QUICK_SYNC)
        self.replica = self.servers.replica_of(self.primary, _QUICK_SYNC)
        self.endpoint = self.enter_context(lossy_proxy(self.primary.port))
        return f"{self.endpoint.url}?wait_replicas=1&"

    def fail_over(self):
        """Open connections stay with the old primary, which takes writes for a moment longer."""
        self.primary, self.replica = self.replica, self.primary
        self.primary.ask("REPLICAOF", "NO", "ONE")
        self.endpoint.target_port = self.primary.port
        self.pause(0.1)
        self.replica.ask("REPLICAOF", "127.0.0.1", self.primary.port)
        self.until(self.replica.is_in_step, "the old primary to follow")


class _Elected(Rig):
    def has_elected(self, replica):
        return replica.is_primary()

    def lose(self, primary, replica, before_relaunch=lambda: None):
        """The primary is killed and comes back empty, or is frozen and wakes up still thinking that it leads."""
        if self.draw.random() < 0.5:
            primary.kill()
            self.until(lambda: self.has_elected(replica), "the failover")
            before_relaunch()
            primary.launch()
        else:
            with self.frozen(primary.process.pid):
                self.until(lambda: self.has_elected(replica), "the failover")
        self.until(lambda: primary.is_in_step() or replica.is_in_step(), "one of the two to follow the other")


class WithSentinels(_Elected):
    # Sentinel's own periods run to ten seconds, and the old primary is taken back only after several of them.
    # Five pings must outlast the second between its looks at a replica, or it finds none to promote. And it reconnects
    # only once a ping, so one must end well before a server counts as down.
    _PERIODS = ("INFO-PERIOD", 200, "PING-PERIOD", 300, "ASK-PERIOD", 100, "PUBLISH-PERIOD", 200, "TILT-PERIOD", 1000)

    def start_redis(self):
        first = self.servers.start(_QUICK_SYNC)
        self.pair = {server.port: server for server in (first, self.servers.replica_of(first, _QUICK_SYNC))}
        settings = (
            f"sentinel monitor main 127.0.0.1 {first.port} 2",
            f"sentinel down-after-milliseconds main {2 * DOWN_AFTER_MS}",
            "sentinel failover-timeout main 2000",
        )
        self.sentinels = [self.servers.start(*settings, sentinel=True) for _ in range(3)]
        for sentinel in self.sentinels:
            sentinel.ask("SENTINEL", "DEBUG", *self._PERIODS)
        wait_until(self._agree, "the Sentinels to meet")
        return f"redis+sentinel://{','.join(each.address for each in self.sentinels)}/main?wait_replicas=1&"

    def settle(self):
        self.until(self._agree, "the Sentinels to agree")

    def has_elected(self, replica):
        """With periods this short, a Sentinel that met the old primary before the news would undo the failover."""
        return all(sentinel.admin.sentinel_master("main")["port"] == replica.port for sentinel in self.sentinels)

    def fail_over(self):
        primary, replica = self.primary, self.replica
        self.lose(primary, replica, lambda: primary.add_setting(f"replicaof 127.0.0.1 {replica.port}"))

    def _agree(self):
        views = [sentinel.admin.sentinel_master("main") for sentinel in self.sentinels]
        port = views[0]["port"]
        self.primary, self.replica = sorted(self.pair.values(), key=lambda server: server.port != port)
        replicas = [view for sentinel in self.sentinels for view in sentinel.admin.sentinel_slaves("main")]
        return (
            {(view["port"], view["flags"], view["num-other-sentinels"]) for view in views} == {(port, "master", 2)}
            and [(view["flags"], view["master-link-status"]) for view in replicas] == [("slave", "ok")] * 3
            and self.replica.is_in_step()
        )


class Sharded(_Elected):
    def start_redis(self):
        self.cluster = Cluster(self.servers, f"cluster-node-timeout {DOWN_AFTER_MS}", _QUICK_SYNC, replicated=True)
        self.shards = [list(pair) for pair in zip(self.cluster.primaries, self.cluster.replicas, strict=True)]
        self.home, self.pool = 0, self.cluster.pool_on(0)
        return f"{self.cluster.url}?wait_replicas=1&"

    def settle(self):
        """A failover just after a migration may lose keys, as the docs say, so the replicas get time to follow."""
        self.until(self._agree, "the Cluster to agree")

    def fail_over(self):
        self.lose(*self.shards[self.home])

    def migrate(self):
        source, self.home = self.home, (self.home + self.draw.randint(1, len(self.shards) - 1)) % len(self.shards)
        self.cluster.migrate(self.pool, self.shards[source][0], self.shards[self.home][0], lambda: self.pause(0.4))

    def _agree(self):
        slot = key_slot(self.pool.encode())
        for shard in self.shards:
            shard.sort(key=lambda node: not node.is_primary())
            if not _has_caught_up(shard[1], shard[0]):
                return False
        for node in self.cluster.nodes:
            (ports,) = (
                [server[1] for server in servers]
                for first, last, *servers in node.ask("CLUSTER", "SLOTS")
                if first <= slot <= last
            )
            if ports != [each.port for each in self.shards[self.home]] or "fail" in node.ask("CLUSTER", "NODES"):
                return False
        return True
