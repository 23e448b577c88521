"""An uploaded state, which is untrusted, to a checked model."""

from app.errors import InvalidError
from app.ingest.spec import SessionSettings, check_name, names_bytes, requested_spec, validated
from app.settings import Settings
from estimator.columns import ColumnNames
from estimator.models import Model, OnlineSpice, Spec, loads
from estimator.models.growth import check_names_agree, in_order_of
from estimator.models.sources import sender_names
from estimator.state.archive import Archive
from estimator.state.manifest import read_manifest


def state_spec(body: bytes, limits: Settings, is_restored: bool = False) -> tuple[Spec, list[str]]:
    """The settings and sources of a state, held to the limits before any array is read.

    Names that its model picked up from a frame become the features of a restored session.
    """
    manifest = read_manifest(
        Archive(body), names_bytes(limits.max_p + 2 * limits.max_sources, limits)
    )
    settings = manifest.settings
    if is_restored and "p" in settings and "columns" in manifest.fields:
        settings = settings | {"p": None, "features": manifest.fields["columns"]}
    spec = requested_spec(validated(SessionSettings, settings), limits).of_state(manifest)
    if len(manifest.sources) > limits.max_sources:
        raise InvalidError(
            f"the state has more than {limits.max_sources} sources (OLSPICE_MAX_SOURCES)",
            "too_many_sources",
        )
    for source in (*manifest.sources, *sender_names(manifest)):
        check_name(source, "the source", limits)
    return spec, manifest.sources


def read_state(body: bytes, limits: Settings, order: list[str] | None = None) -> Model:
    """With its features in this `order`, as readers of format 1 merge only equal lists."""
    model: Model = loads(body, max_p=limits.max_p)
    if order and isinstance(model, OnlineSpice) and model.features != order:
        check_names_agree(order, model.columns)
        columns = ColumnNames(order)
        if model.columns and model.columns.known == columns.known:
            model = in_order_of(columns, len(order), model)
        model.columns, model.features = columns, order
    return model
