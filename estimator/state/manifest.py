"""A saved state's outer form: an .npz file whose first member describes the rest."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.format import write_array_header_1_0

from estimator.arrays import Array
from estimator.errors import InvalidStateError
from estimator.state.archive import Archive

FORMAT = "olspice-state"
VERSION = 1
_MAX_INFLATED = 2**24  # For the manifest of a state that someone has compressed since


class Pieces(NamedTuple):
    """A long vector that is written piece by piece, so that it is never copied whole."""

    dtype: np.dtype[Any]
    length: int
    pieces: Iterable[bytes]


class Saved(NamedTuple):
    """What a model keeps, besides its settings."""

    fields: Mapping[str, Any]
    """Plain JSON values. `sources` lists the sources that count towards a session's limit."""
    arrays: Mapping[str, Array | Pieces]
    parts: Mapping[str, Array] = MappingProxyType({})
    """Large arrays that seldom change, named by their content. A store can keep each just once."""


@dataclass(frozen=True)
class Manifest:
    """What a saved state says about itself. Reading it allocates none of the arrays."""

    settings: dict[str, Any]
    sources: list[str]
    fields: dict[str, Any]


def write_state(settings: Mapping[str, Any], saved: Saved) -> bytes:
    manifest = {"format": FORMAT, "version": VERSION, "settings": settings, **saved.fields}
    text = np.frombuffer(json.dumps(manifest).encode(), np.uint8)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:  # np.savez would stamp the time on each member.
        for name, array in {"manifest": text, **saved.arrays, **saved.parts}.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                if not isinstance(array, Pieces):
                    np.save(member, array, allow_pickle=False)
                    continue
                header = {"descr": array.dtype.str, "fortran_order": False}
                write_array_header_1_0(member, header | {"shape": (array.length,)})
                for piece in array.pieces:
                    member.write(piece)
    return stream.getvalue()


@contextmanager
def reading_manifest() -> Iterator[None]:
    """Turn whatever a malformed manifest raises into InvalidStateError."""
    try:
        yield
    except KeyError as error:
        raise InvalidStateError(f"the manifest is unusable: it lacks {error}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InvalidStateError(f"the manifest is unusable: {error}") from None


def read_manifest(archive: Archive, max_bytes: int | None = None) -> Manifest:
    """By default, any that `write_state` wrote: being uncompressed, it is smaller than its file."""
    text = archive.read("manifest", max_bytes or max(archive.size, _MAX_INFLATED)).tobytes()
    with reading_manifest():
        fields = json.loads(text)
        if fields["format"] != FORMAT:
            raise ValueError(f"its format is not {FORMAT}")
        if fields["version"] != VERSION:
            raise ValueError(f"it has version {fields['version']!r}; this release reads {VERSION}")
        sources = fields.get("sources", [])
        if not isinstance(sources, list) or not all(isinstance(name, str) for name in sources):
            raise ValueError("its sources are not a list of names")
        return Manifest(dict(fields["settings"]), sources, fields)
