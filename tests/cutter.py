"""A TCP relay that can cut a connection after a command has gone through and before its reply."""

import contextlib
import socket
import threading

from tests.processes import free_port


class Cutter:
    def __init__(self, target_port):
        self.target_port, self.port = target_port, free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.cuts, self._wanted, self._marker = 0, 0, b""
        self._listener = socket.create_server(("127.0.0.1", self.port))

    def cut_next(self, count=1, containing=b"EVALSHA", then=lambda: None):
        """`then` runs after the command and before the cut."""
        self._wanted, self._marker, self._before_cut = count, containing, then

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        doomed = threading.Event()
        with (
            contextlib.suppress(OSError),
            client,
            socket.create_connection(("127.0.0.1", self.target_port)) as server,
        ):
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(
                target=self._forward, args=(client, server, doomed), daemon=True
            ).start()
            while reply := server.recv(2**16):
                if doomed.is_set():
                    self._before_cut()
                    self.cuts += 1
                    break
                client.sendall(reply)
            client.shutdown(socket.SHUT_RDWR)

    def _forward(self, client, server, doomed):
        with contextlib.suppress(OSError):
            while data := client.recv(2**16):
                if self._wanted > 0 and self._marker in data:
                    self._wanted -= 1
                    doomed.set()
                server.sendall(data)
            server.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
