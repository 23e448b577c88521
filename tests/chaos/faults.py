"""The faults. Each heals before the next, except that a killed replica restarts meanwhile."""

import contextlib
import signal
import time

import redis

from tests.processes import until


class Faults:
    def __init__(self, rng, replicas, fronts):
        self.rng, self.replicas, self.fronts = rng, replicas, fronts

    def _pause(self, process, longest):
        process.send(signal.SIGSTOP)
        time.sleep(self.rng.uniform(0.2, longest))
        process.send(signal.SIGCONT)

    def _replica(self):
        return self.rng.choice(self.replicas).await_ready()

    def kill_replica(self):
        replica = self._replica()
        replica.kill()
        replica.launch()

    def pause_replica(self):
        self._pause(self._replica(), 2.0)

    def _cut(self, cutter, marker):
        wanted = cutter.cuts + 3
        cutter.cut_next(10, marker)
        until(lambda: cutter.cuts >= wanted, 60)

    def cut_clients(self):
        index = self.replicas.index(self._replica())
        self._cut(self.fronts[index], b"POST ")


class SingleRedisFaults(Faults):
    KINDS = (
        "kill_replica",
        "pause_replica",
        "cut_clients",
        "kill_redis",
        "pause_redis",
        "cut_redis",
    )

    def __init__(self, rng, replicas, fronts, server, cutter):
        super().__init__(rng, replicas, fronts)
        self.server, self.cutter = server, cutter

    def kill_redis(self):
        self.server.kill()
        time.sleep(self.rng.uniform(0, 0.5))
        self.server.start()

    def pause_redis(self):
        self._pause(self.server, 2.0)

    def cut_redis(self):
        self._cut(self.cutter, b"EVALSHA")

    def lose_tail(self):
        """Planted: Redis comes back without its newest writes."""
        [journal] = self.server.directory.glob("appendonlydir/*.incr.aof")
        self.server.send(signal.SIGSTOP)
        earlier = journal.read_bytes()
        self.server.send(signal.SIGCONT)
        time.sleep(1)
        self.server.kill()
        journal.write_bytes(earlier)
        self.server.start()


class ClusterFaults(Faults):
    KINDS = (*SingleRedisFaults.KINDS, "move_slot")

    def __init__(self, rng, replicas, fronts, cluster, history):
        super().__init__(rng, replicas, fronts)
        self.cluster, self.history = cluster, history

    def _busy_slot(self):
        return self.cluster.slot(self.rng.choice(self.history.writes[-3:]).session)

    def _node(self):
        """Mostly a primary that is taking writes, sometimes its replica."""
        return self.cluster.shard(self._busy_slot())[self.rng.random() < 0.25]

    def kill_redis(self):
        node = self._node()
        node.kill()
        time.sleep(self.rng.uniform(0, 3))  # From about 2 s on, its replica has taken over.
        node.start()
        self.cluster.await_health()

    def pause_redis(self):
        self._pause(self._node(), 3.0)
        self.cluster.await_health()

    def cut_redis(self):
        node = self.cluster.shard(self._busy_slot())[0]
        for _ in range(20):
            with contextlib.suppress(redis.ConnectionError):
                node.client.client_kill_filter(_type="normal")
            time.sleep(0.02)

    def move_slot(self):
        self.cluster.migrate(self._busy_slot(), lambda: time.sleep(0.05))
