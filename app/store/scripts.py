"""The Lua scripts in lua/, each with session.lua put ahead of it."""

import hashlib
from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class Script:
    source: str
    sha: str


def _load(name: str) -> Script:
    folder = files("app.store") / "lua"
    flags, _, body = (folder / f"{name}.lua").read_text().partition("\n")
    source = "\n".join([flags, (folder / "session.lua").read_text(), body])
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


ADD_TOKEN = _load("add_token")
APPEND = _load("append")
CHECKPOINT = _load("checkpoint")
CREATE = _load("create")
DELETE = _load("delete")
READ = _load("read")
REGISTER = _load("register")
REVOKE_TOKEN = _load("revoke_token")
SPEND_TOKEN = _load("spend_token")
