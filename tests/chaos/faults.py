"""The faults. Each heals before the next, except that a killed replica restarts meanwhile."""

import contextlib
import hashlib
import signal
import time

import redis

from tests.processes import until


class Faults:
    KINDS = ("kill_replica", "pause_replica", "cut_clients", "fill_redis")

    def __init__(self, rng, replicas, fronts, clients):
        self.rng, self.replicas, self.fronts, self.clients = rng, replicas, fronts, clients

    def primary(self):
        """A Redis that is taking writes."""
        raise NotImplementedError

    def fill_redis(self):
        """Either just full, which checkpoints may mend, or so full that nothing helps."""
        client = self.primary().client
        used = client.info("memory")["used_memory"]
        client.config_set("maxmemory", self.rng.choice([used - 50_000, 1]))
        time.sleep(self.rng.uniform(0.5, 1.5))
        client.config_set("maxmemory", 0)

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
    KINDS = (*Faults.KINDS, "kill_redis", "pause_redis", "cut_redis")

    def __init__(self, server, cutter, *common):
        super().__init__(*common)
        self.server, self.cutter = server, cutter

    def primary(self):
        return self.server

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

    def revive_tokens(self):
        """Planted: Redis forgets the revocations so far."""
        for session, tokens in list(self.clients.admin.revoked.items()):
            for token in list(tokens):
                record = f"write {hashlib.sha256(token.token.encode()).hexdigest()}"
                meta = f"olspice:{{{session}}}:meta"
                self.server.client.hset(meta, f"token:{token.token_id}", record)
        time.sleep(1)


class FailoverFaults(Faults):
    KINDS = (*Faults.KINDS, "cut_redis", "fail_over", "promote_cut_off_standby", "crash_primary")

    def __init__(self, pair, *common):
        super().__init__(*common)
        self.pair = pair

    def primary(self):
        return self.pair.primary

    def cut_redis(self):
        self._cut(self.pair.address, b"EVALSHA")

    def fail_over(self):
        self.pair.fail_over()

    def promote_cut_off_standby(self):
        """All that the primary did meanwhile is lost, revocations included."""
        self.pair.detach_standby()
        time.sleep(self.rng.uniform(1.5, 3))
        self.pair.fail_over()

    def crash_primary(self):
        crashed = self.pair.primary
        crashed.kill()
        time.sleep(self.rng.uniform(0, 0.5))
        self.pair.promote_standby()
        crashed.start()
        self.pair.attach_standby()


class ClusterFaults(Faults):
    KINDS = (*SingleRedisFaults.KINDS, "move_slot")

    def __init__(self, cluster, *common):
        super().__init__(*common)
        self.cluster = cluster

    def _busy_slot(self):
        return self.cluster.slot(self.rng.choice(self.clients.history.writes[-3:]).session)

    def primary(self):
        return self.cluster.shard(self._busy_slot())[0]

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
        node = self.primary()
        for _ in range(20):
            with contextlib.suppress(redis.ConnectionError):
                node.client.client_kill_filter(_type="normal")
            time.sleep(0.02)

    def move_slot(self):
        self.cluster.migrate(self._busy_slot(), lambda: time.sleep(0.05))
