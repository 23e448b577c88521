"""Keeping the embedded server's files within their disk.

The journal only grows, even when sessions are deleted, until it is rewritten, and a rewrite needs
room for a second copy of the data. Valkey would start one without that room, and exit when the disk
ran out. So the keeper decides when to rewrite, and holds the room for it in a file of its own.
"""

import contextlib
import ctypes
import logging
import os
import threading
import time
from pathlib import Path
from typing import Any

import redis

from app.process.logs import log
from app.settings import MIB
from app.store.embedded.binary import client_at
from app.store.embedded.journal import newest_journal
from app.store.room import RESERVE, Space

_SECONDS_AFTER_A_FAILURE = 5.0
_SMALLEST_REWRITE = 128 * MIB
_JOURNAL_TAIL = MIB // 2  # Enough for thousands of deletes and revocations
_FALLOC_FL_KEEP_SIZE = 1
_fallocate = getattr(ctypes.CDLL(None), "fallocate64", None)  # Linux alone has it.
_fallocate = _fallocate or getattr(ctypes.CDLL(None), "fallocate", None)


def _allocate(path: Path, start: int, size: int, mode: int = 0) -> bool:
    """Have the file system set blocks aside for a file, if it can."""
    if _fallocate is None:
        return False
    with path.open("r+b") as file:
        return not _fallocate(file.fileno(), mode, ctypes.c_int64(start), ctypes.c_int64(size))


class Keeper:
    """A context manager that runs a thread."""

    def __init__(self, directory: Path, socket: Path) -> None:
        self._directory, self._client = directory, client_at(socket)
        self._reserve = directory / RESERVE
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="disk-keeper", daemon=True)
        self._was_full, self._is_ample, self._last_rewrite = False, False, 0.0

    def __enter__(self) -> None:
        self._round()
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._client.close()
        self._reserve.unlink(missing_ok=True)

    def _keep(self) -> None:
        while not self._stopping.wait(0.5 if self._is_ample else 0.1):
            self._round()

    def _round(self) -> None:
        with contextlib.suppress(redis.RedisError, OSError):  # The server may be restarting.
            self.guard_tail()
            info = self._client.info("persistence", "memory")
            if not (info["loading"] or info["aof_rewrite_in_progress"]):
                self._tend(info)

    def guard_tail(self) -> None:
        """Blocks set aside past the journal's end are safe from a stranger who fills the disk."""
        if journal := newest_journal(self._directory):
            tail = (journal, journal.stat().st_size, _JOURNAL_TAIL, _FALLOC_FL_KEEP_SIZE)
            if not _allocate(*tail) and (space := Space.of(self._directory)).held:
                self._set_reserve(space.promised, max(0, space.held - _JOURNAL_TAIL))
                _allocate(*tail)

    def _set_reserve(self, promised: int, held: int) -> None:
        self._reserve.touch()
        if held < Space.of(self._directory).held:
            os.truncate(self._reserve, held)
        os.truncate(self._reserve, promised)
        if held:
            _allocate(self._reserve, 0, held)

    def _tend(self, info: dict[str, Any]) -> None:
        space = Space.of(self._directory)
        self._is_ample = space.is_ample
        # A rewritten file is no larger than the data is in memory. Whole steps change less often.
        data, size = info["used_memory_dataset"], info["aof_current_size"]
        needed, waste = (data // _JOURNAL_TAIL + 2) * _JOURNAL_TAIL, size - data
        spare = space.free + space.held - needed

        is_due = size > max(_SMALLEST_REWRITE, 2 * info["aof_base_size"])
        is_tight = spare < max(3 * space.margin + needed, waste) and waste > space.margin // 4
        has_rested = time.monotonic() - self._last_rewrite > _SECONDS_AFTER_A_FAILURE
        may_start = spare > 0 and (info["aof_last_bgrewrite_status"] == "ok" or has_rested)
        if may_start and (is_due or is_tight):
            self._last_rewrite = time.monotonic()
            self._set_reserve(needed, 0)
            self._client.bgrewriteaof()
            self.guard_tail()
            return
        held = min(needed, max(space.held, space.free + space.held - space.margin // 2))
        if needed != space.promised or held > space.held:
            self._set_reserve(needed, held)
        self._report(space)

    def _report(self, space: Space) -> None:
        # The gap between the two limits keeps a disk at the edge from flooding the log.
        if space.for_samples <= 0 and not self._was_full:
            self._was_full = True
            log(logging.ERROR, "The disk is nearly full, so writes are refused", free=space.free)
        elif space.for_samples > space.margin // 2 and self._was_full:
            self._was_full = False
            log(logging.INFO, "The disk has room again", free=space.free)
