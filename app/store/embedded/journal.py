"""Mending Valkey's append-only file after a power cut.

A write is acknowledged only once it is on disk, so at most the last, unacknowledged one can be
torn. A file system may have recorded the file's new length by then but not its content, which then
reads as zeros. Valkey refuses to start on that.
"""

import logging
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import hiredis

from app.errors import StartupError
from app.process.logs import log
from app.store.embedded.binary import server_binary


def newest_journal(directory: Path) -> Path | None:
    """The file that Valkey appends to. Its manifest lists that one last."""
    folder = directory / "appendonlydir"
    try:
        manifest = (folder / "appendonly.aof.manifest").read_text(errors="replace")
    except FileNotFoundError:
        return None
    names = re.findall(r"^file (\S+) seq \d+ type i\b", manifest, re.MULTILINE)
    return folder / names[-1] if names and (folder / names[-1]).exists() else None


def _sound_length(journal: Path) -> int:
    """Up to where the file holds whole transactions. Under this name the server is its checker."""
    report = subprocess.run(
        ["valkey-check-aof", journal], executable=server_binary(), capture_output=True
    )
    found = re.search(rb"ok_up_to=(\d+)", report.stdout)
    return int(found[1]) if found else 0 if report.returncode else journal.stat().st_size


def _is_torn_write(tail: bytes) -> bool:
    """Whether this is the start of one command or transaction, followed by nothing but zeros."""
    reader, commands = hiredis.Reader(), []
    reader.feed(tail.rstrip(b"\0"))
    try:
        while isinstance(command := reader.gets(), list) and command:
            commands.append(command[0])
    except hiredis.ProtocolError:
        return False
    is_open_transaction = commands[:1] == [b"MULTI"] and b"EXEC" not in commands
    return command is False and tail[:1] in b"*\0" and (not commands or is_open_transaction)


def _keep_copy(tail: bytes, journal: Path, offset: int) -> Path | None:
    """On a disk too full for the copy, starting matters more: nothing in it was acknowledged."""
    copy = journal.parent.parent / f"{journal.name}.cut-at-{offset}-{time.time_ns()}"
    if shutil.disk_usage(copy.parent).free < len(tail) + 2**16:
        return None
    with copy.open("xb") as file:
        file.write(tail)
        file.flush()
        os.fsync(file.fileno())
    return copy


def mend(directory: Path) -> None:
    """Cut a torn last write off the journal, and keep a copy of it beside the data."""
    journal = newest_journal(directory)
    if journal is None or (length := _sound_length(journal)) == journal.stat().st_size:
        return
    with journal.open("r+b") as file:
        file.seek(length)
        tail = file.read()
        if not _is_torn_write(tail):
            raise StartupError(
                f"the embedded server did not start: {journal} is damaged after byte {length}, and "
                "acknowledged samples may follow. Restore a backup. Or, to go on without what "
                f"follows, copy the file and then run: truncate --size {length} FILE"
            )
        copy = _keep_copy(tail, journal, length)
        file.truncate(length)
        os.fsync(file.fileno())
    message = "Cut an unfinished write, which was never acknowledged, off the journal"
    log(logging.WARNING, message, bytes=len(tail), copy=copy and str(copy))
