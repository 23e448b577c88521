"""Record a format for test_formats.py to open: `python -m tests.operations.record_format NUMBER`.

Never record a format again once it has been released.
"""

import base64
import json
import shutil
import sys
import tempfile
from pathlib import Path

import redis

from estimator import dumps
from estimator.models import spec_for
from olspice import Client
from tests.operations.test_formats import FIXTURES, SESSIONS, feed, history, stored
from tests.processes import Service, until


def state_of(name, part):
    model = spec_for(stored(SESSIONS[name])).create()
    feed(model, history(name)[part])
    return dumps(model)


def commands_for(store, key):
    """Plain commands, as the output of DUMP opens only in the server that made it."""
    match store.type(key):
        case b"string":
            return [[b"SET", key, store.get(key)]]
        case b"hash":
            return [[b"HSET", key, *sum(store.hgetall(key).items(), ())]]
        case b"zset":
            members = store.zrange(key, 0, -1, withscores=True)
            return [[b"ZADD", key, repr(score).encode(), member] for member, score in members]
    return [[b"XADD", key, name, *sum(entry.items(), ())] for name, entry in store.xrange(key)]


def begin_history(directory):
    """The merge seals slices, which the checkpoint then stores apart."""
    with Service(directory, idle_checkpoint=0.1) as service, Client(service.url) as client:
        client.create("past", **SESSIONS["named"], history=True)
        client.send("past", *history("named")[0])
        client.merge("past", state_of("named", 2))
        until(lambda: service.metric("olspice_checkpoints_total", result="written"))
        service.stop()


def record(folder, directory):
    begin_history(directory)
    # So small a limit puts every checkpoint and every merged state in pieces.
    settings = {"admin_key": "k", "max_value_bytes": 1024, "idle_checkpoint": 3600}
    with Service(directory, **settings) as service, Client(service.url, "k") as client:
        store = redis.Redis(
            unix_socket_path=str(directory / "olspice-data/valkey.sock"), protocol=2
        )
        for name in SESSIONS:
            client.restore(name, state_of(name, 0))
            client.send(name, *history(name)[1], source="probe", key="kept")
            if "forgetting" not in SESSIONS[name]:
                client.merge(name, state_of(name, 2))
            (folder / f"{name}.npz").write_bytes(client.export(name))
        client.send("past", *history("named")[1])
        client.discard("past", 9, 16)
        (folder / "past.npz").write_bytes(client.export("past"))
        store.bgrewriteaof()  # The data directory should have both kinds of file.
        until(lambda: not store.info("persistence")["aof_rewrite_in_progress"])
        client.create("empty", p=1)
        (folder / "token.txt").write_text(client.create_token("named", "view").token)
        lines = [
            json.dumps([base64.b64encode(part).decode() for part in command])
            for key in sorted(store.keys())
            for command in commands_for(store, key)
        ]
        (folder / "keys.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
        service.stop()
    shutil.copytree(directory / "olspice-data/appendonlydir", folder / "data/appendonlydir")


if __name__ == "__main__":
    (target := FIXTURES / f"format-{int(sys.argv[1])}").mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        record(target, Path(scratch))
