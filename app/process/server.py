"""`olspice serve`: the embedded server, if one is needed, and uvicorn's workers."""

import asyncio
import contextlib
import ipaddress
import logging
import os
import signal
import socket
import sys
import tempfile

import uvicorn

from app.errors import StartupError, UnavailableError
from app.process import logs
from app.process.platforms import embedded_server
from app.process.stalls import ImpatientProtocol
from app.settings import Settings
from app.store.checks import require_usable
from app.store.connection import Connection

_GRACE_SECONDS = 20


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _check_port(settings: Settings) -> None:
    """Fail early on a port in use: uvicorn would bind only after the kernels have compiled."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        socket.create_server((settings.host, settings.port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise StartupError(f"cannot listen on {settings.host}:{settings.port}: {cause}") from None


async def _check_redis(url: str, settings: Settings) -> None:
    """Refuse an unusable Redis with one line of text. A worker would print a traceback."""
    connection = Connection(url, settings)
    try:
        with contextlib.suppress(UnavailableError):
            await require_usable(connection, settings)
    finally:
        await connection.close()


def serve(settings: Settings) -> None:
    """Run until SIGINT or SIGTERM. Workers read their settings from the environment."""
    logs.configure(settings.log_format)
    if not settings.admin_key and not _is_loopback(settings.host):
        message = "Anyone who can connect has full access: set OLSPICE_ADMIN_KEY"
        logs.log(logging.WARNING, message, host=settings.host)
    # uvicorn raises the signal again once it has drained. By default that would skip the clean-up.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))

    embedded = None
    try:
        with contextlib.ExitStack() as stack:
            if settings.redis_url is None:
                embedded = embedded_server(settings.data_dir)
                os.environ["OLSPICE_REDIS_URL"] = stack.enter_context(embedded).url
            else:
                asyncio.run(_check_redis(settings.redis_url.get_secret_value(), settings))
            _check_port(settings)
            if settings.workers > 1:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="olspice-metrics-"))
                os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            uvicorn.run(
                "app.main:create_direct_app",
                factory=True,
                host=settings.host,
                port=settings.port,
                workers=settings.workers,
                lifespan="on",
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                http=ImpatientProtocol,
                ws="none",
                timeout_keep_alive=75,  # So that clients and proxies are the ones to close
                timeout_graceful_shutdown=_GRACE_SECONDS,
                timeout_worker_healthcheck=30,
            )
    finally:
        if embedded and embedded.failed:
            raise StartupError("the embedded server kept dying: see valkey.log in its directory")
