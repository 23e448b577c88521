"""From settings or saved bytes to the right kind of model."""

from collections.abc import Mapping
from typing import Any

from estimator.arrays import Array
from estimator.dictionaries import Dictionary
from estimator.errors import InvalidStateError
from estimator.models.growth_spec import GrowingSpec
from estimator.models.interface import Model, Spec
from estimator.models.linear import LinearSpec
from estimator.models.online import OnlineSpice
from estimator.solvers import Solver
from estimator.state.archive import Archive
from estimator.state.manifest import Saved, read_manifest, reading_manifest, write_state


def offered_kinds() -> dict[str, type[Dictionary] | type[Spec]]:
    """What a request may name as its dictionary's `kind`."""
    known: dict[str, type[Dictionary] | type[Spec]] = {**Dictionary.kinds(), **Spec.kinds()}
    return {name: kind for name, kind in known.items() if kind.Settings}


def all_solvers() -> list[Solver]:
    """The solved estimates of every kind of model. Two kinds may use the same name."""
    kinds: list[type[Spec]] = [LinearSpec, *Spec.kinds().values()]
    return [solver for kind in kinds for solver in kind.solvers.values()]


def spec_for(settings: dict[str, Any]) -> Spec:
    """For settings in their stored form, which is that of `Model.settings`."""
    if "categories" in settings or "sparse" in settings:
        return GrowingSpec(settings)
    kind = dict(settings.get("dictionary", ())).get("kind", "")
    return Spec.kinds().get(kind, LinearSpec)(settings)


def dumps(model: Model) -> bytes:
    """The model as versioned, checksummed .npz bytes. Equal models give equal bytes."""
    return write_state(model.settings, model.saved())


def dumps_apart(model: Model) -> tuple[bytes, Mapping[str, Array]]:
    """`dumps` without the large arrays that seldom change, and those by name."""
    saved = model.saved()
    return write_state(model.settings, Saved(saved.fields, saved.arrays)), saved.parts


def loads(data: bytes, *, max_p: int = 2**14, trusted: bool = False) -> Any:
    """The model that `dumps` saved, of whichever kind it was, or InvalidStateError.

    `trusted` skips the O(p³) check that these could be the statistics of some data.
    """
    return load_archive(Archive(data), max_p, trusted)


def load_archive(archive: Archive, max_p: int, trusted: bool) -> Model:
    manifest = read_manifest(archive)
    with reading_manifest():
        spec = spec_for(manifest.settings)
    spec = spec.of_state(manifest)
    if spec.column_count > max_p:
        raise InvalidStateError(f"the state has p = {spec.column_count}, outside 1 to {max_p}")
    model = spec.load(manifest, archive, trusted)
    if isinstance(model, OnlineSpice):
        model.recall_names(manifest)
    if model.settings != manifest.settings:
        raise InvalidStateError("the state's settings have unknown or malformed fields")
    return model
