"""The Valkey server that runs in a data directory when no Redis is given."""

from app.store.embedded.binary import server_binary
from app.store.embedded.server import EmbeddedServer

__all__ = ["EmbeddedServer", "server_binary"]
