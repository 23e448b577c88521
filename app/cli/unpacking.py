"""From a file's name to a seekable stream of its content, however that is compressed."""

import bz2
import contextlib
import gzip
import lzma
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from app.cli.common import CommandError
from app.errors import quoted
from app.tables.names import listed

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_ZIP = b"PK\x03\x04"
_NOTES = re.compile(r"read_?me|licen[cs]e|.*\.(md|pdf|html?|png|jpe?g)$", re.IGNORECASE)
_DAMAGE = (
    *(EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
    RuntimeError,  # A password, or a method that Python lacks
)
_MOST_LAYERS = 3


def _chosen(names: list[str], member: str | None) -> str:
    """The one table among an archive's files."""
    names = [n for n in names if not re.search(r"^__MACOSX/|(^|/)\.[^./]|/$", n)]
    if member is None:
        found = [name for name in names if not _NOTES.match(PurePosixPath(name).name)] or names
    else:
        found = [name for name in names if member in (name, PurePosixPath(name).name)]
    if len(found) != 1:
        known = listed(list(map(quoted, found or names))) or "no file"
        raise CommandError(f"the archive holds {known}. Choose one table with --member NAME")
    return found[0]


def _inner(stream: IO[bytes], member: str | None) -> IO[bytes] | None:
    """What the stream has packed, if it is not itself a table."""
    stream.seek(0)
    start = stream.read(512)
    stream.seek(0)
    for mark, expand in _COMPRESSIONS.items():
        if start.startswith(mark):
            return expand(stream)  # type: ignore[no-any-return]
    if start[257:263] in (b"ustar\0", b"ustar "):
        tar = tarfile.TarFile(fileobj=stream)
        return tar.extractfile(_chosen([item.name for item in tar if item.isfile()], member))
    if not start.startswith(_ZIP):
        return None
    names = (archive := zipfile.ZipFile(stream)).namelist()
    if "mimetype" in names and "content.xml" in names:
        raise CommandError("this is an OpenDocument file: save it as .xlsx or CSV")
    return None if "[Content_Types].xml" in names else archive.open(_chosen(names, member))


@contextlib.contextmanager
def opened(file: str, member: str | None = None) -> Iterator[IO[bytes]]:
    """Standard input, pipes and whatever is compressed go through a temporary file."""
    with contextlib.ExitStack() as stack:

        def copied(source: IO[bytes]) -> IO[bytes]:
            shutil.copyfileobj(source, copy := stack.enter_context(tempfile.TemporaryFile()))
            return copy

        stream: IO[bytes] = (
            sys.stdin.buffer if file == "-" else stack.enter_context(Path(file).open("rb"))
        )
        if file == "-" or not stream.seekable():
            stream = copied(stream)
        try:
            for _ in range(_MOST_LAYERS):
                if (inner := _inner(stream, member)) is None:
                    break
                stream = copied(inner)
        except _DAMAGE as error:
            raise CommandError(f"this archive or workbook cannot be unpacked: {error}") from None
        yield stream
