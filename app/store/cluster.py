"""redis-py's cluster client, able to follow a redirect to a node that it has not met."""

from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.cluster import PRIMARY


class GrowingCluster(RedisCluster):
    """The slot map lists no new shard, so redis-py fails on an ASK that names one (its #4015)."""

    def get_node(
        self, host: str | None = None, port: int | None = None, node_name: str | None = None
    ) -> ClusterNode | None:
        node = super().get_node(host, port, node_name)
        if node is None and host and port:
            nodes = self.nodes_manager
            node = ClusterNode(host, port, PRIMARY, **nodes.connection_kwargs)
            nodes.set_nodes(nodes.nodes_cache, {node.name: node})  # To be reused, and closed.
        return node
