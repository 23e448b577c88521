"""A real Redis Cluster on loopback: three primaries, each with a replica."""

import contextlib

import redis

from tests.processes import Redis, free_port, together, until

_OPTIONS = (
    *("--cluster-enabled", "yes", "--cluster-node-timeout", 1000),
    *("--cluster-require-full-coverage", "no", "--cluster-replica-validity-factor", 0),
    *("--cluster-allow-replica-migration", "no", "--repl-diskless-sync-delay", 0),
)


def cluster_command(node, *arguments):
    return node.client.execute_command("CLUSTER", *arguments)


def is_serving(node):
    return b"cluster_state:ok" in cluster_command(node, "INFO")


def move_keys(slot, source, target, between_keys=lambda: None):
    """Until `hand_over`, the source still owns the slot and redirects."""
    cluster_command(target, "SETSLOT", slot, "IMPORTING", cluster_command(source, "MYID"))
    cluster_command(source, "SETSLOT", slot, "MIGRATING", cluster_command(target, "MYID"))
    while keys := cluster_command(source, "GETKEYSINSLOT", slot, 1):
        source.client.migrate("127.0.0.1", target.port, keys, 0, 5000)
        between_keys()


def hand_over(slot, source, target):
    owner = cluster_command(target, "MYID")
    for node in (target, source):
        cluster_command(node, "SETSLOT", slot, "NODE", owner)


class Cluster:
    def __init__(self, nodes):
        self.nodes, self.url = nodes, nodes[0].url
        self.ids = {node: cluster_command(node, "MYID") for node in nodes}
        for index, node in enumerate(nodes[:3]):
            cluster_command(node, "ADDSLOTSRANGE", index * 16384 // 3, (index + 1) * 16384 // 3 - 1)
        for index, node in enumerate(nodes):
            cluster_command(node, "SET-CONFIG-EPOCH", index + 1)
        for node in nodes[1:]:
            cluster_command(node, "MEET", "127.0.0.1", nodes[0].port, nodes[0].bus_port)
        for primary, replica in zip(nodes[:3], nodes[3:], strict=True):
            until(
                lambda: cluster_command(replica, "REPLICATE", self.ids[primary]),  # noqa: B023
                ignoring=(redis.ResponseError,),
            )
        self.await_health()

    def _is_healthy(self):
        views = [sorted(map(_summary, cluster_command(node, "SLOTS"))) for node in self.nodes]
        links = [node.client.info("replication") for node in self.nodes]
        return (
            all(view == views[0] for view in views)
            and all(len(ports) == 2 for *_, ports in views[0])
            and all(map(is_serving, self.nodes))
            and sum(link.get("master_link_status") == "up" for link in links) == 3
        )

    def await_health(self):
        until(self._is_healthy, 60, ignoring=(redis.RedisError,))

    def slot(self, session_id):
        return cluster_command(self.nodes[0], "KEYSLOT", session_id)

    def shard(self, slot):
        """The primary of a slot, then its replicas."""
        alive = next(node for node in self.nodes if node.process.poll() is None)
        for first, last, ports in map(_summary, cluster_command(alive, "SLOTS")):
            if first <= slot <= last:
                return [node for port in ports for node in self.nodes if node.port == port]
        raise LookupError(slot)

    def primaries(self):
        return [node for node in self.nodes if node.client.info("replication")["role"] == "master"]

    def migrate(self, slot, between_keys=lambda: None):
        """Move a slot to another primary, one key at a time."""
        source = self.shard(slot)[0]
        target = next(node for node in self.primaries() if node is not source)
        move_keys(slot, source, target, between_keys)
        hand_over(slot, source, target)
        self.await_health()

    def keys(self):
        return [key for node in self.primaries() for key in node.client.scan_iter()]


def _summary(slots):
    first, last, *nodes = slots
    return first, last, [node[1] for node in nodes]


def cluster_node(directory):
    bus_port = free_port()
    node = Redis(directory, *_OPTIONS, "--cluster-port", bus_port)
    node.bus_port = bus_port
    return node


@contextlib.contextmanager
def running_cluster(directory):
    with together(*(cluster_node(directory / f"node-{index}") for index in range(6))) as nodes:
        yield Cluster(nodes)
