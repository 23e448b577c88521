"""Setting the servers up, and running clients and faults against them."""

import asyncio
import contextlib
import random
import time
from functools import partial

from olspice import loads
from tests.calls import ADMIN_KEY
from tests.chaos.clients import Clients, read_of
from tests.chaos.faults import ClusterFaults, FailoverFaults, SingleRedisFaults
from tests.chaos.history import History
from tests.chaos.labels import has_labels
from tests.cluster import running_cluster
from tests.cutter import Cutter
from tests.processes import Redis, Service, together, until
from tests.replication import running_pair

CLIENTS, REPLICAS = 32, 3
SETUPS = ("single", "failover", "cluster")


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


def _columns(replica, history):
    listed = until(lambda: (r := replica.http.get("/sessions?limit=1000")).is_success and r)
    return {
        each["id"]: (each["p"], loads(history.finals[each["id"]][0][1], trusted=True).p)
        for each in listed.json()["sessions"]
        if has_labels(each["id"]) and each["id"] in history.finals
    }


def _store(setup, directory, stack):
    """The settings that lead to a new store of this kind, and what makes its faults."""
    if setup == "cluster":
        cluster = stack.enter_context(running_cluster(directory))
        settings = {"redis_url": cluster.url, "redis_cluster": True, "wait_replicas": 1}
        return settings, partial(ClusterFaults, cluster)
    if setup == "failover":
        pair = stack.enter_context(running_pair(directory))
        return {"redis_url": pair.url, "wait_replicas": 1}, partial(FailoverFaults, pair)
    server = stack.enter_context(Redis(directory / "redis"))
    cutter = stack.enter_context(Cutter(server.port))
    return {"redis_url": cutter.url}, partial(SingleRedisFaults, server, cutter)


def run(directory, count, seed, setup="single", planted=(), keep_keys=True):
    """`count` faults, with each kind as often as the others, and then the `planted` ones."""
    rng, history = random.Random(seed), History()
    with contextlib.ExitStack() as stack:
        settings, make_faults = _store(setup, directory, stack)
        # A checkpoint here has some 50 kB, and so goes in pieces.
        settings |= {"redis_timeout": 1, "admin_key": ADMIN_KEY, "max_value_bytes": 16_384}
        replicas = stack.enter_context(
            together(*(Service(directory, **settings) for _ in range(REPLICAS)))
        )
        fronts = [stack.enter_context(Cutter(replica.port)) for replica in replicas]
        clients = Clients([f"http://127.0.0.1:{f.port}" for f in fronts], history, seed, keep_keys)
        faults = make_faults(rng, replicas, fronts, clients)
        kinds = [faults.KINDS[i % len(faults.KINDS)] for i in range(count)]
        rng.shuffle(kinds)
        asyncio.run(_drive(clients, faults, [*kinds, *planted], history))
        for session in {write.session for write in history.writes}:
            history.finals[session] = [
                _final(replica.await_ready(), session) for replica in replicas
            ]
        history.columns = _columns(replicas[0], history)
    return history
