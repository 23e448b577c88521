"""Refusing a write before it fills the disk, because Valkey exits when it cannot append."""

import asyncio
import os
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from app.errors import StoreFullError
from app.settings import MIB

RESERVE = "reserve"
_OPTION = "?data_dir="
_PATIENCE = 1.0


class Space(NamedTuple):
    """The bytes of a data directory's disk."""

    free: int
    margin: int
    """Kept free for deletes, logs and the like."""
    promised: int
    """Needed to rewrite the journal. This is the length of the file `reserve`."""
    held: int
    """The blocks that `reserve` really has, which are not counted in `free`."""

    @classmethod
    def of(cls, directory: Path) -> "Space":
        disk = os.statvfs(directory)
        if not disk.f_blocks:  # Some network file systems do not tell.
            return cls(2**62, 0, 0, 0)
        free, total = disk.f_bavail * disk.f_frsize, disk.f_blocks * disk.f_frsize
        margin = min(max(total // 8, MIB), 64 * MIB)
        try:
            reserve = os.stat(f"{directory}/{RESERVE}")
        except FileNotFoundError:
            return cls(free, margin, 0, 0)
        return cls(free, margin, reserve.st_size, 512 * reserve.st_blocks)

    @property
    def for_samples(self) -> int:
        return self.free - self.margin - max(0, self.promised - self.held)

    @property
    def is_ample(self) -> bool:
        """With so much room it is enough to look now and then."""
        return self.for_samples > 2048 * MIB


class Room:
    """A worker's view of the disk. It learns of the directory through the server's URL."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._usable, self._next_look = directory, 0, 0.0
        self._give_up: float | None = None

    @staticmethod
    def url_option(directory: Path) -> str:
        return _OPTION + quote(os.fsencode(directory))

    @staticmethod
    def named_in(url: str) -> "tuple[str, Room | None]":
        """The URL as redis-py takes it, and the room of the data directory if it names one."""
        plain, _, directory = url.partition(_OPTION)
        return plain, Room(
            Path(unquote(directory, errors="surrogateescape"))
        ) if directory else None

    def claim(self, size: int) -> bool:
        """Whether there is room for a write of this size, which is then counted as made."""
        if time.monotonic() > self._next_look:
            space = Space.of(self._directory)
            self._usable = space.for_samples
            self._next_look = time.monotonic() + (0.05 if space.is_ample else 0.001)
        if size > self._usable:
            return False
        self._usable, self._give_up = self._usable - size, None
        return True

    async def await_claim(self, size: int) -> None:
        """A shortage that has just begun may end with the journal's rewrite, so wait a little."""
        give_up = self._give_up = self._give_up or time.monotonic() + _PATIENCE
        while not self.claim(size):
            if time.monotonic() > give_up:
                raise StoreFullError(
                    "the disk of the data directory is nearly full. Reads and deletes still work"
                )
            await asyncio.sleep(0.02)
