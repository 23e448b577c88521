"""A primary with one replica, reached through one address or through real sentinels."""

import contextlib

import redis

from tests.cutter import Cutter
from tests.processes import Process, Redis, free_port, together, until

_OPTIONS = ("--repl-diskless-sync-delay", 0)


class Pair:
    """`address` leads new connections to the primary and leaves old ones be, as DNS does."""

    def __init__(self, primary, standby, address):
        self.primary, self.standby, self.address = primary, standby, address
        self.url = address.url
        self.attach_standby()

    def attach_standby(self):
        self.standby.client.replicaof("127.0.0.1", self.primary.port)
        self.await_standby()

    def await_standby(self):
        def has_everything():  # A PUBLISH is replicated, and stores nothing.
            with self.primary.client.pipeline(transaction=False) as commands:
                is_up = self.standby.client.info("replication").get("master_link_status") == "up"
                return is_up and commands.publish("probe", "").wait(1, 200).execute()[1]

        until(has_everything, ignoring=(redis.RedisError,))

    def detach_standby(self):
        self.standby.client.replicaof("NO", "ONE")

    def promote_standby(self):
        self.detach_standby()
        self.primary, self.standby = self.standby, self.primary
        self.address.target_port = self.primary.port

    def fail_over(self):
        """The old primary stays up, and becomes the standby."""
        self.promote_standby()
        self.attach_standby()


@contextlib.contextmanager
def running_pair(directory, *options, **settings):
    servers = (Redis(directory / name, *_OPTIONS, *options, **settings) for name in "ab")
    with together(*servers) as (primary, standby), Cutter(primary.port) as address:
        yield Pair(primary, standby, address)


class Sentinel(Process):
    NAME = "fleet"

    def __init__(self, directory, binary, primary, primary_password, password):
        self.port = free_port()
        super().__init__([binary, "sentinel.conf", "--sentinel"], directory)
        (self.directory / "sentinel.conf").write_text(
            f"port {self.port}\nbind 127.0.0.1\nrequirepass {password}\n"
            f"sentinel monitor {self.NAME} 127.0.0.1 {primary.port} 1\n"
            f"sentinel auth-pass {self.NAME} {primary_password}\n"
            f"sentinel down-after-milliseconds {self.NAME} 1500\n"
            f"sentinel failover-timeout {self.NAME} 3000\n"
        )
        self.client = redis.Redis("127.0.0.1", self.port, password=password, protocol=2)

    def is_ready(self):
        replicas = self.client.sentinel_slaves(self.NAME)
        return any(replica.get("master-link-status") == "ok" for replica in replicas)

    def primary_port(self):
        return self.client.sentinel_master(self.NAME)["port"]
