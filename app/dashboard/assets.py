"""Serving a folder of scripts and styles: compressed once, and kept by browsers."""

import asyncio
import gzip
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xxhash
from fastapi import HTTPException, Request, Response
from starlette.types import Receive, Scope, Send

# Python's own table depends on the system's, and on Windows that may call a script plain text.
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}
_FOR_GOOD = "public, max-age=31536000, immutable"
_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


@dataclass(frozen=True)
class Asset:
    content: bytes
    media_type: str

    @cached_property
    def digest(self) -> str:
        return xxhash.xxh3_64_hexdigest(self.content)

    @cached_property
    def _packed(self) -> bytes:
        return gzip.compress(self.content, mtime=0)

    def response(self, request: Request, caching: str) -> Response:
        etag, content = f'"{self.digest}"', self.content
        headers = {"Cache-Control": caching, "ETag": f"W/{etag}", "Vary": "Accept-Encoding"}
        if etag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        takes_gzip = _TAKES_GZIP.search(request.headers.get("accept-encoding", ""))
        if takes_gzip and len(self._packed) < len(content):
            content, headers["Content-Encoding"] = self._packed, "gzip"
        return Response(content, headers=headers, media_type=self.media_type)


class Assets:
    """An ASGI application. Under `VERSION/`, a file is never asked for twice."""

    def __init__(self, folder: Path, caching: str = "no-cache") -> None:
        self._folder, self._caching = folder, caching

    @cached_property
    def files(self) -> dict[str, Asset]:
        return {
            path.relative_to(self._folder).as_posix(): Asset(path.read_bytes(), _TYPES[path.suffix])
            for path in sorted(self._folder.rglob("*"))
            if path.suffix in _TYPES
        }

    @cached_property
    def version(self) -> str:
        """It changes with any of the files."""
        digests = (name + asset.digest for name, asset in self.files.items())
        return xxhash.xxh3_64_hexdigest("".join(digests).encode())

    def _respond(self, request: Request) -> Response:
        if request.method not in ("GET", "HEAD"):
            raise HTTPException(405, headers={"Allow": "GET, HEAD"})
        # Only the part below the mount point counts. A proxy may have cut the outer prefix off.
        path, mount = request.scope["path"], request.scope["root_path"].rpartition("/")[2]
        name = path.rpartition(f"/{mount}/")[2]
        version, _, rest = name.partition("/")
        # During an upgrade, a page from one replica may ask another for its files.
        is_versioned = re.fullmatch("[0-9a-f]{16}", version)
        if not (asset := self.files.get(rest if is_versioned else name)):
            raise HTTPException(404)
        return asset.response(request, _FOR_GOOD if version == self.version else self._caching)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # The first request for a file reads and compresses it, which must not hold up samples.
        response = await asyncio.to_thread(self._respond, Request(scope))
        await response(scope, receive, send)
