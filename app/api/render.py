"""Sessions and estimates, as the API shows them."""

from datetime import UTC, datetime
from typing import Any

from app.api.bodies import to_json
from app.ingest.captions import decode_captions
from app.sessions.live import LiveSession
from app.sessions.readings import Reading
from app.store.catalog import Record
from estimator.models import Spec
from estimator.solvers.estimates import Estimate, reported_fields
from estimator.state.archive import write_npy


def session(record: Record, spec: Spec) -> dict[str, Any]:
    return {
        "id": record.id,
        "n": record.n,
        "p": spec.columns.declared + record.added_columns
        if spec.grows and spec.columns
        else spec.p,
        **spec.settings,
        **decode_captions(record.captions),
        "created_at": datetime.fromtimestamp(record.created_ms / 1000, UTC),
        "updated_at": datetime.fromtimestamp(record.updated_ms / 1000, UTC),
    }


def estimate_fields(
    live: LiveSession, estimate: Estimate, prequential_rmse: float | None, sparse: bool
) -> dict[str, Any]:
    theta, support = estimate.theta, estimate.support
    fields: dict[str, Any] = {
        "id": live.id,
        "estimate": estimate.name,
        "n": estimate.n,
        "n_used": estimate.n_used,
        "set_aside": estimate.set_aside,
        "p": len(theta),
    }
    fields |= {"values": theta[support]} if sparse else {"theta": theta}
    fields |= {
        "support": support,
        "intercept": estimate.intercept,
        "noise_std": estimate.noise_std,
        "r_squared": estimate.r_squared,
        "objective": estimate.objective,
        "prequential_rmse": prequential_rmse,
        "warnings": estimate.warnings,
    }
    if estimate.window:
        fields["window"] = vars(estimate.window)
    added = {known.name: getattr(estimate, known.name) for known in reported_fields(type(estimate))}
    fields |= live.spec.interpret(estimate)
    return fields | added


def estimate(live: LiveSession, reading: Reading, form: str) -> bytes:
    """The body in the form "dense", "sparse" or "npy", made once for each reading."""
    if form not in reading.bodies:
        if form == "npy":
            reading.bodies[form] = write_npy(reading.estimate.theta)
        else:
            found = reading.estimate, reading.prequential_rmse
            reading.bodies[form] = to_json(estimate_fields(live, *found, form == "sparse"))
    return reading.bodies[form]
