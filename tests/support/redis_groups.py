"""Redis servers that work together on loopback: primaries with replicas, a cluster, and sentinels."""

import subprocess
from contextlib import ExitStack, contextmanager, suppress

import redis
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from gcvstream.store.keys import prefix
from tests.support.needs import need
from tests.support.processes import RedisServer, free_port, wait_until

# A first copy without the usual wait for further replicas.
PROMPT = ("--repl-diskless-sync-delay", "0")


def is_primary(server):
    return server.client.info("replication")["role"] == "master"


def await_replica(primary, replica):
    def caught_up():
        offset, own = primary.client.info("replication")["master_repl_offset"], replica.client.info("replication")
        link = (own.get("master_port"), own.get("master_link_status"))
        return link == (primary.port, "up") and own["slave_repl_offset"] >= offset

    wait_until(caught_up, "a replica to catch up")


def hold_back(primary, replica):
    """From now on the replica gets nothing, since it logs in with a password that its primary does not have."""
    await_replica(primary, replica)
    replica.client.config_set("masterauth", "not-this")
    primary.client.client_kill_filter(_type="slave")


def let_through(replica):
    replica.client.config_set("masterauth", "")


@contextmanager
def replicated(folder, **options):
    """A primary and its replica."""
    with (
        RedisServer(folder / "primary", *PROMPT, **options) as primary,
        RedisServer(folder / "replica", *PROMPT, "--replicaof", "127.0.0.1", str(primary.port), **options) as replica,
    ):
        await_replica(primary, replica)
        yield primary, replica


@contextmanager
def sentinel(folder, primary, password):
    """Watches `primary` as "main", with a quorum of one. Yields its port."""
    port, config = free_port(), folder / "sentinel.conf"
    config.write_text(
        f"bind 127.0.0.1\nport {port}\nrequirepass {password}\nsentinel monitor main 127.0.0.1 {primary.port} 1\n"
        "sentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 2000\n"
    )
    client = redis.Redis("127.0.0.1", port, password=password, protocol=2, retry=None)

    def knows_the_replica():
        with suppress(redis.ConnectionError):
            return any(known["master-link-status"] == "ok" for known in client.sentinel_slaves("main"))

    with subprocess.Popen(
        [need("redis-server"), config, "--sentinel"], stdout=subprocess.DEVNULL, cwd=folder
    ) as process:
        try:
            wait_until(knows_the_replica, "the sentinel")
            yield port
        finally:
            process.kill()


class Cluster:
    """Three primaries, each with a replica."""

    def __init__(self, folder):
        self._buses = [free_port() for _ in range(6)]
        options = (*PROMPT, "--cluster-enabled", "yes", "--cluster-node-timeout", "1500")
        self.nodes = [RedisServer(folder / str(bus), *options, "--cluster-port", str(bus)) for bus in self._buses]
        self.url = "redis+cluster://" + ",".join(f"127.0.0.1:{node.port}" for node in self.nodes[:2])

    def __enter__(self):
        with ExitStack() as stack:
            for epoch, node in enumerate(self.nodes, 1):
                _cluster(stack.enter_context(node), "SET-CONFIG-EPOCH", epoch)
            for k, primary in enumerate(self.nodes[:3]):
                _cluster(primary, "ADDSLOTS", *(s for s in range(REDIS_CLUSTER_HASH_SLOTS) if s * 3 >> 14 == k))
            for k, node in enumerate(self.nodes):
                for other, bus in zip(self.nodes[:k], self._buses, strict=False):
                    _cluster(node, "MEET", "127.0.0.1", other.port, bus)
            for primary, replica in zip(self.nodes[:3], self.nodes[3:], strict=True):
                wait_until(lambda p=primary, r=replica: _id(p) in _cluster(r, "NODES"), "the nodes to meet")
                _cluster(replica, "REPLICATE", _id(primary))
            self.settle()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def settle(self):
        """Wait until all nodes agree, and every primary has its replica."""

        def agreed():
            maps = [
                sorted([slot[:2], *(n[1] for n in slot[2:])] for slot in _cluster(node, "SLOTS")) for node in self.nodes
            ]
            healthy = all(b"cluster_state:ok" in _cluster(node, "INFO") for node in self.nodes)
            return (
                healthy and all(one == maps[0] for one in maps) and all(len(slot) == 3 for slot in maps[0]) and maps[0]
            )

        by_port = {node.port: node for node in self.nodes}
        self._map = [(span, by_port[one], by_port[other]) for span, one, other in wait_until(agreed, "the cluster")]
        for _, primary, replica in self._map:
            await_replica(primary, replica)

    def shard_of(self, key):
        """The primary and the replica that hold a key, as of the last `settle`."""
        return next(pair for (low, high), *pair in self._map if low <= key_slot(key.encode()) <= high)

    def names(self, start):
        """A stream's name for each primary."""
        found = {self.shard_of(prefix(name))[0]: name for name in (f"{start}-{k}" for k in range(50))}
        return sorted(found.values())

    def move_slot(self, key, meanwhile):
        """Move a key's slot to another primary, one key at a time, calling `meanwhile` between the steps."""
        slot, source = key_slot(key.encode()), self.shard_of(key)[0]
        target = next(primary for _, primary, _ in self._map if primary is not source)
        _cluster(target, "SETSLOT", slot, "IMPORTING", _id(source))
        _cluster(source, "SETSLOT", slot, "MIGRATING", _id(target))
        meanwhile()
        while keys := _cluster(source, "GETKEYSINSLOT", slot, 1):
            source.client.migrate("127.0.0.1", target.port, keys, 0, 5000)
            meanwhile()
        for node in (target, source):
            _cluster(node, "SETSLOT", slot, "NODE", _id(target))
        self.settle()

    def promote(self, replica):
        """At once, with whatever it has."""
        _cluster(replica, "FAILOVER", "TAKEOVER")
        let_through(replica)
        self.settle()


def _cluster(node, *words):
    return node.client.execute_command("CLUSTER", *words)


def _id(node):
    return _cluster(node, "MYID")
