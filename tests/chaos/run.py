"""Setting the servers up, and running clients and faults against them."""

import asyncio
import contextlib
import random
import time

from tests.chaos.clients import Clients, read_of
from tests.chaos.faults import ClusterFaults, SingleRedisFaults
from tests.chaos.history import History
from tests.cluster import running_cluster
from tests.cutter import Cutter
from tests.processes import Redis, Service, together, until

CLIENTS, REPLICAS = 32, 3


def _inflict(faults, kinds, history):
    for kind in kinds:
        # Every fault must meet live traffic.
        goal = len(history.writes) + 20
        until(lambda goal=goal: len(history.writes) > goal, 60)
        getattr(faults, kind)()
        history.faults.append(kind)


async def _drive(clients, faults, kinds, history):
    load = asyncio.create_task(clients.run(CLIENTS))
    try:
        await asyncio.to_thread(_inflict, faults, kinds, history)
    finally:
        clients.is_over = True
        await load


def _final(replica, session):
    response = until(lambda: (r := replica.http.get(f"/sessions/{session}/state")).is_success and r)
    return read_of(session, time.monotonic(), response.content), response.content


def run(directory, count, seed, on_cluster=False, planted=(), keep_keys=True):
    """`count` faults, with each kind as often as the others, and then the `planted` ones."""
    rng, history = random.Random(seed), History()
    with contextlib.ExitStack() as stack:
        if on_cluster:
            cluster = stack.enter_context(running_cluster(directory))
            settings = {"redis_url": cluster.url, "redis_cluster": True, "wait_replicas": 1}
        else:
            server = stack.enter_context(Redis(directory / "redis"))
            cutter = stack.enter_context(Cutter(server.port))
            settings = {"redis_url": cutter.url}
        services = [Service(directory, redis_timeout=1, **settings) for _ in range(REPLICAS)]
        replicas = stack.enter_context(together(*services))
        fronts = [stack.enter_context(Cutter(replica.port)) for replica in replicas]
        if on_cluster:
            faults = ClusterFaults(rng, replicas, fronts, cluster, history)
        else:
            faults = SingleRedisFaults(rng, replicas, fronts, server, cutter)
        kinds = [faults.KINDS[i % len(faults.KINDS)] for i in range(count)]
        rng.shuffle(kinds)
        clients = Clients([f"http://127.0.0.1:{f.port}" for f in fronts], history, seed, keep_keys)
        asyncio.run(_drive(clients, faults, [*kinds, *planted], history))
        for session in {write.session for write in history.writes if write.n}:
            history.finals[session] = [
                _final(replica.await_ready(), session) for replica in replicas
            ]
    history.writes = [write for write in history.writes if write.session in history.finals]
    return history
