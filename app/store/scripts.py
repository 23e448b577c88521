"""The Lua scripts in lua/. Each gets the parts in lua/shared/ that it needs put ahead of it."""

import hashlib
from importlib.resources import files

_FOLDER = files("app.store") / "lua"


class Script:
    """Its first line tells Redis whether it writes, and whether it may run without free memory."""

    def __init__(self, source: str, needs_disk: bool) -> None:
        self.source, self.needs_disk = source, needs_disk
        self.sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    def despite_full_memory(self) -> "Script":
        return Script(self.source.replace("#!lua", "#!lua flags=allow-oom", 1), self.needs_disk)


def _load(name: str, *shared: str) -> Script:
    flags, _, body = (_FOLDER / f"{name}.lua").read_text().partition("\n")
    parts = [(_FOLDER / "shared" / f"{part}.lua").read_text() for part in shared]
    return Script("\n".join([flags, *parts, body]), needs_disk="flags=" not in flags)


ADD_TOKEN = _load("add_token", "session")
APPEND = _load("append", "session", "entries", "idempotency", "pieces")
CHECKPOINT = _load("checkpoint", "session", "pieces")
CONFIRM = _load("confirm", "session")
CREATE = _load("create", "session", "pieces")
DELETE = _load("delete", "session")
DISCARD_PIECES = _load("discard_pieces", "session", "pieces")
FORBIDDEN = _load("forbidden")
PRIMARY = _load("primary")
READ = _load("read", "session", "entries")
READ_RANGE = _load("read_range", "session")
REGISTER = _load("register")
REVOKE_TOKEN = _load("revoke_token", "session")
SPEND_TOKEN = _load("spend_token", "session")
TIDY = _load("tidy", "session", "idempotency", "pieces")
WRITE_PIECE = _load("write_piece", "session", "pieces")
