"""Requests on bare sockets, for clients that stall, drip or hang up."""

import contextlib
import socket


def begin(service, method, route, headers=(), first_part=b""):
    """A connection on which a request has been started. It buffers little of the response."""
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**14)
    link.settimeout(30)
    link.connect(("127.0.0.1", service.port))
    lines = [
        f"{name}: {value}\r\n" for name, value in {"Host": "localhost", **dict(headers)}.items()
    ]
    with contextlib.suppress(ConnectionError):
        link.sendall(f"{method} {route} HTTP/1.1\r\n{''.join(lines)}\r\n".encode() + first_part)
    return link


def status_of(link):
    """The status of the response, which stays unread."""
    return int(link.recv(12, socket.MSG_PEEK | socket.MSG_WAITALL)[9:])


def has_answer(link):
    link.setblocking(False)
    try:
        return bool(link.recv(1, socket.MSG_PEEK))
    except BlockingIOError:
        return False
    finally:
        link.settimeout(30)
