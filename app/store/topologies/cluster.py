"""Redis Cluster, where each key's slot names its primary."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.cluster import PRIMARY
from redis.crc import key_slot

from app.store.topologies.base import Link, Topology


class _GrowingCluster(RedisCluster):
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


class Cluster(Topology):
    replicas_answer = False  # They redirect.

    def __init__(self, url: str, options: dict[str, Any]) -> None:
        super().__init__(_GrowingCluster.from_url(url, require_full_coverage=False, **options))
        self._timeout: float = options["socket_timeout"]

    async def map(self) -> None:
        async with asyncio.timeout(self._timeout):
            await self.client.initialize()
        await super().map()

    def node_of(self, key: str) -> str:
        if nodes := self.client.nodes_manager.slots_cache.get(key_slot(key.encode())):
            return str(nodes[0].name)
        self._search_in_background(self.client.nodes_manager.initialize)
        raise ConnectionError("no node serves this slot")

    @contextlib.asynccontextmanager
    async def link(self, node: str) -> AsyncIterator[Link]:
        server = self.client.get_node(node_name=node)
        if server is None:
            raise ConnectionError("the node has left the cluster")
        link = server.acquire_connection()
        try:
            yield link
        finally:
            server.release(link)

    async def distrust(self, node: str) -> None:
        nodes = self.client.nodes_manager
        self._search_in_background(partial(nodes.initialize, last_failed_node_name=node))
        if server := self.client.get_node(node_name=node):
            await server.disconnect_free_connections()

    def each_primary(self) -> list[dict[str, Any]]:
        return [{"target_nodes": node} for node in self.client.get_primaries()]
