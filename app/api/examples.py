"""An example of each body, for the OpenAPI document."""

from app.api import openapi, schemas
from app.ingest.captions import CaptionedSettings

_SETTINGS = {
    "plain": {"p": 2},
    "named": {"features": ["temp", "load"], "intercept": True, "forgetting": 0.99},
    "spectrum": {"dictionary": {"kind": "spectrum", "max_frequency": 6}, "time_unit": "d"},
    "known_frequencies": {
        "dictionary": {"kind": "sinusoids", "frequencies": {"start": 0, "stop": 0.5, "count": 51}}
    },
    "echo_path": {"dictionary": {"kind": "fir", "taps": 64}},
    "radar": {"dictionary": {"kind": "fourier2d", "shape": [8, 8]}},
}
SETTINGS = openapi.json(CaptionedSettings, "application/json", **_SETTINGS)
NEW_SESSION = openapi.json(schemas.NewSession, with_id={"id": "demo", "p": 2}, generated={"p": 2})

_SESSION = {"id": "demo", "n": 0, "p": 2, "dtype": "real", "intercept": False, "sweeps": 1}
_SESSION |= {"forgetting": 1.0}
_SESSION |= dict.fromkeys(("created_at", "updated_at"), "2026-01-05T09:30:00+00:00")
SESSION = openapi.json(schemas.Session, new=_SESSION | {"prequential_rmse": None})
SESSION_PAGE = openapi.json(schemas.SessionPage, last={"sessions": [_SESSION], "next_cursor": None})

_ONE, _OTHER = {"h": [0.1, 2.0], "y": 1.5}, {"h": [1.0, 0.3], "y": 0.2}
CSV = openapi.text("text/csv", "temp,load,y\n0.1,2.0,1.5\n1.0,0.3,0.2\n")
SAMPLES = {
    **openapi.json(
        schemas.Sample | list[schemas.Sample] | schemas.SampleList,
        one=_ONE | {"weight": 2.0},
        batch={"h": [[0.1, 2.0], [1.0, 0.3]], "y": [1.5, 0.2]},
        list=[_ONE, _OTHER],
        wrapped={"samples": [_ONE, _OTHER]},
        named={"h": {"temp": 21.5, "load": 0.3}, "y": 1.5},
        complex={"h": {"re": [0.1, 2.0], "im": [1.0, 0.0]}, "y": {"re": 1.0, "im": 0.5}},
        dictionary={"x": [0.0, 0.5], "y": [1.5, 0.2], "source": "probe-1"},
    ),
    **openapi.text(
        "application/x-ndjson", '{"h": [0.1, 2.0], "y": 1.5}\n{"h": [1, 0.3], "y": 0.2}\n'
    ),
    **openapi.binary("application/x-npy", "numpy.save(file, numpy.column_stack([H, y]))"),
    **CSV,
}
RECEIPT = openapi.json(
    schemas.Receipt, new={"id": "demo", "n": 2, "accepted": 2, "duplicate": False}
)

_ESTIMATE = {"id": "demo", "estimate": "online", "n": 250, "p": 2, "theta": [0.0, 0.74]}
_ESTIMATE |= {"support": [1], "intercept": 0.0, "noise_std": 0.1, "objective": 2.3}
_ESTIMATE |= {"n_used": 250, "set_aside": 0}
_ESTIMATE |= {"r_squared": 0.98, "prequential_rmse": 0.12, "warnings": []}
ESTIMATE = openapi.json(schemas.Estimate, online=_ESTIMATE)
ESTIMATE |= openapi.binary("application/x-npy", "theta alone, for numpy.load")
EVENTS = openapi.text(
    "text/event-stream", 'data: {"id": "demo", "estimate": "online", "n": 250}\n\n'
)
INPUTS = openapi.json(schemas.Inputs, rows={"h": [[0.1, 2.0]]}, dictionary={"x": [0.0, 0.5]})
PREDICTION = openapi.json(
    schemas.Prediction,
    interval={
        "y": [1.5],
        "lower": [1.3],
        "upper": [1.7],
        "estimate": "auto",
        "n": 250,
        "warnings": [],
    },
)
PERIODOGRAM = openapi.json(
    schemas.Periodogram,
    tide={"id": "demo", "n": 800, "frequency": [0.9, 1.93, 2.7], "amplitude": [0.01, 0.6, 0.02]},
)

_SOURCE = {"source": "probe-1", "n": 250, "last_seen": "2026-01-31T12:00:00Z", "rmse": 0.11}
_SOURCE |= {"bias": -0.01, "set_aside": 0, "weight": 1.0, "pooled": False}
SOURCES = openapi.json(schemas.SourceList, one={"sources": [_SOURCE]})
_SLICE = {"first": 1, "last": 256, "since": "2026-01-31T12:00:00Z", "until": "2026-01-31T12:04:16Z"}
_SLICE |= {"n_used": 256, "rmse": 0.11}
HISTORY = openapi.json(
    schemas.History, one={"id": "demo", "n": 256, "slices": [_SLICE], "discards": []}
)
DISCARD = openapi.json(schemas.Numbers, slices={"first": 1, "last": 256})
DISCARDED = openapi.json(
    schemas.DiscardReceipt,
    done={"id": "demo", "n": 900, "duplicate": False, "first": 1, "last": 256},
)
STATE = openapi.binary("application/octet-stream", "GET /sessions/{id}/state, or olspice.dumps")
NEW_TOKEN = openapi.json(schemas.NewToken, device={"scope": "write"})
TOKEN = openapi.json(
    schemas.Token, device={"token_id": "5f0c1e9a7b3d2c48", "token": "ols.5f0c…", "scope": "write"}
)
TABLE_COLUMNS = openapi.json(
    schemas.TableColumns,
    named={"has_header": True, "columns": [{"name": "temp", "kind": "number"}]},
)
STATUS = openapi.json(schemas.Status, ok={"status": "ok"})
METRICS = openapi.text("text/plain", "olspice_samples_total 250.0\n")
