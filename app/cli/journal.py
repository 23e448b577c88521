"""How far each file has been sent, so that a rerun goes on from there even if the file has grown.

The service's idempotency keys settle the one block that was in flight. Without a journal, as on
another machine, they alone recognise an unchanged file.
"""

import contextlib
import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path


@dataclass(frozen=True)
class Place:
    """Rows before `start` are acknowledged, and those from there to `stop` may be."""

    run: str
    first_row: str
    """A digest, by which an edited file can be told from a new one of the same name."""
    start: int = 0
    stop: int = 0
    digest: str = ""
    """Of the rows before `stop`."""
    is_repeat: bool = False
    gaps: int = 0
    """The most rows that only kept a place, and so are not among the session's samples."""


class Journal:
    def __init__(self, *identity: object) -> None:
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        name = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
        self._file = Path(home) / "olspice" / f"{name}.json"

    def read(self) -> Place | None:
        try:
            return Place(**json.loads(self._file.read_text()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, place: Place) -> None:
        with contextlib.suppress(OSError):  # A read-only home leaves the keys to do the job.
            self._file.parent.mkdir(parents=True, exist_ok=True)
            draft = self._file.with_suffix(f".{os.getpid()}")
            draft.write_text(json.dumps(asdict(place)))
            draft.replace(self._file)
