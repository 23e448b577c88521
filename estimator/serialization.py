"""Models as versioned, checksummed .npz bytes. docs/storage.md describes the format."""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib.format import write_array_header_1_0

from estimator.archive import Archive
from estimator.arrays import MAX_MAGNITUDE, Array
from estimator.buffers import TOTALS
from estimator.dictionaries import Dictionary
from estimator.errors import InvalidInputError, InvalidStateError
from estimator.expansion import DictionarySpice, create
from estimator.online import OnlineSpice
from estimator.plausibility import check_plausible

FORMAT = "olspice-state"
VERSION = 1
_MAX_MANIFEST = 2**23
_TOTAL_NAMES: tuple[str, ...] = TOTALS.names or ()


@dataclass(frozen=True)
class Manifest:
    """What a saved state says about itself. Reading it allocates none of the arrays."""

    settings: dict[str, Any]
    p: int
    totals: dict[str, Any]
    sources: list[str]


def _views(model: OnlineSpice) -> dict[str, Array]:
    """The saved part of each buffer other than Γ."""
    buffers = model.buffers
    held = int(buffers.totals[0]["held_count"])
    views = {name: getattr(buffers, name) for name in ("diagonal", "cross", "mean", "theta")}
    return views | {
        "correlation": buffers.correlation[: model.p],
        "held": buffers.held[:held, : model.p],
        "held_errors": buffers.held_errors[:held],
    }


def _member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)


def _write_triangle(member: IO[bytes], gram: Array) -> None:
    """In pieces, which spares a copy of half of Γ."""
    p = len(gram)
    header = {"descr": gram.dtype.str, "fortran_order": False, "shape": (p * (p + 1) // 2,)}
    write_array_header_1_0(member, header)
    for top in range(0, p, 128):
        member.write(b"".join(gram[i, i:p].data for i in range(top, min(top + 128, p))))


def dumps(model: OnlineSpice) -> bytes:
    """Everything that later results depend on. Equal models give equal bytes."""
    histories = model.histories
    sources = sorted(histories)
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "settings": model.settings,
        "totals": dict(zip(_TOTAL_NAMES, model.buffers.totals[0].item(), strict=True)),
        "sources": sources,
    }
    arrays = {"manifest": np.frombuffer(json.dumps(manifest).encode(), np.uint8), **_views(model)}
    if sources:
        arrays["histories"] = np.stack([histories[source] for source in sources])
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:  # np.savez would stamp the time on each member.
        for name, array in arrays.items():
            with _member(archive, name) as member:
                np.save(member, array, allow_pickle=False)
        with _member(archive, "gram") as member:
            _write_triangle(member, model.buffers.gram)
    return stream.getvalue()


def _size(settings: dict[str, Any]) -> int:
    if "dictionary" in settings:
        return Dictionary.from_settings(settings["dictionary"]).size(settings["dtype"] == "complex")
    return len(settings["features"]) if "features" in settings else int(settings["p"])


def _parse_manifest(archive: Archive) -> Manifest:
    text = archive.read("manifest", _MAX_MANIFEST).tobytes()
    try:
        fields = json.loads(text)
        if fields["format"] != FORMAT:
            raise ValueError(f"its format is not {FORMAT}")
        if fields["version"] != VERSION:
            raise ValueError(f"it has version {fields['version']!r}; this release reads {VERSION}")
        totals = {name: fields["totals"][name] for name in _TOTAL_NAMES}
        for name, value in totals.items():
            kinds, limit = ((int,), 2**53) if TOTALS[name].kind == "i" else ((int, float), 1e300)
            if type(value) not in kinds or not 0 <= value < limit:
                raise ValueError(f"its {name} is {value!r}")
        sources = fields["sources"]
        if not isinstance(sources, list) or not all(isinstance(name, str) for name in sources):
            raise ValueError("its sources are not a list of names")
        return Manifest(dict(fields["settings"]), _size(fields["settings"]), totals, sources)
    except KeyError as error:
        raise InvalidStateError(f"the manifest is unusable: it lacks {error}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InvalidStateError(f"the manifest is unusable: {error}") from None


def read_manifest(data: bytes) -> Manifest:
    return _parse_manifest(Archive(data))


def _load_histories(model: OnlineSpice, archive: Archive, sources: list[str]) -> None:
    if not isinstance(model, DictionarySpice) or not model.dictionary.memory:
        raise InvalidStateError("the state lists sources, but its model keeps no history")
    dictionary = model.dictionary
    dtype = dictionary.input_dtype(model.is_complex)
    shape = (len(sources), dictionary.memory, *dictionary.input_shape)
    histories = archive.array("histories", shape, dtype).astype(dtype)
    if np.abs(histories.view(float)).max() > MAX_MAGNITUDE:
        raise InvalidStateError("the histories hold a value that no sample could have")
    model.histories = dict(zip(sources, histories, strict=True))


def loads(data: bytes, *, max_p: int = 2**14, trusted: bool = False) -> OnlineSpice:
    """The model that `dumps` saved, or InvalidStateError.

    `trusted` skips the O(p³) check that these could be the statistics of some data.
    """
    archive = Archive(data)
    manifest = _parse_manifest(archive)
    p = manifest.p
    if not 1 <= p <= max_p:
        raise InvalidStateError(f"the state has p = {p}, outside 1 to {max_p}")
    dtype = complex if manifest.settings.get("dtype") == "complex" else float
    triangle = archive.array("gram", (p * (p + 1) // 2,), dtype)
    try:
        model = create(manifest.settings)
    except (InvalidInputError, KeyError, TypeError) as error:
        raise InvalidStateError(f"the state's settings are unusable: {error}") from None
    if model.settings != manifest.settings:
        raise InvalidStateError("the state's settings have unknown or malformed fields")

    buffers, held = model.buffers, manifest.totals["held_count"]
    if held >= len(buffers.held):
        raise InvalidStateError(f"the state holds back {held} rows, more than a block")
    buffers.totals[0] = tuple(manifest.totals.values())
    for name, view in _views(model).items():
        view[...] = archive.array(name, view.shape, view.dtype)
    start = 0
    for i in range(p):
        buffers.gram[i, i:p] = triangle[start : start + p - i]
        start += p - i
    buffers.is_complete[:] = False
    if manifest.sources:
        _load_histories(model, archive, manifest.sources)
    if not trusted:
        check_plausible(model)
    return model
