"""Key names. The braces are a hash tag, which keeps a session's keys on one cluster node."""

INDEX = "olspice:index"
_PARTS = ("meta", "log", "checkpoint", "key-bodies", "key-times", "writers")


def session_keys(session_id: str) -> list[str]:
    """In the order that session.lua expects."""
    return [f"olspice:{{{session_id}}}:{part}" for part in _PARTS]


def meta_key(session_id: str) -> str:
    return f"olspice:{{{session_id}}}:meta"
