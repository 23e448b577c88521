"""Whatever the bytes, a parser gives a batch that can be applied, or a refusal."""

import contextlib
import gc
import json
import sys

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import ServiceError, UnreadableError
from app.ingest.batch import checked, checked_inputs, checked_named, implied_spec
from app.ingest.formats import SampleOptions, parse
from app.ingest.json_samples import read_inputs
from app.ingest.json_text import decode_json
from app.ingest.spec import SessionSettings, requested_spec
from app.ingest.state import read_state, state_spec
from app.sessions.applying import apply_entries
from app.sessions.entries import encode_batch
from app.settings import Settings
from app.store.log import Entry, Position
from estimator import EstimatorError, dumps
from tests.calls import npy
from tests.scenes import fitted, scene
from tests.states import altered

LIMITS = Settings()
SPECS = [None] + [
    requested_spec(SessionSettings(**given), LIMITS)
    for given in (
        {"p": 2},
        {"features": ["a", "b"], "dtype": "complex", "intercept": True},
        {"dictionary": {"kind": "fir", "taps": 2}},
        {"dictionary": {"kind": "fourier2d", "shape": [1, 2]}},
        {"features": ["a", "b"], "categories": ["b"]},
        {"features": ["a"], "categories": ["a"], "sparse": True, "dtype": "complex"},
        {"dictionary": {"kind": "polynomial", "inputs": ["a", "b"], "degree": 2}},
    )
]
specs, thorough = st.sampled_from(SPECS), settings(max_examples=400)
names = st.sampled_from(
    ["h", "x", "y", "weight", "source", "samples", "re", "im", "a", "b", "\ud800"]
)
leaves = st.floats() | st.integers() | st.sampled_from([1, 2.5, None, True, "a", 10**400])
values = st.recursive(
    leaves,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(names, inner, max_size=2)
        | st.fixed_dictionaries({"re": inner, "im": inner})
        | st.fixed_dictionaries({"a": inner, "b": inner})
    ),
    max_leaves=8,
)
plausible = st.sampled_from([1, [1, 2], [[1, 2], [3, 4]], {"a": 1, "b": 2}]) | values
samples = st.builds(
    lambda name, inputs, rest: {name: inputs} | rest,
    st.sampled_from("hx"),
    plausible,
    st.fixed_dictionaries({"y": plausible}, optional={"weight": plausible, "source": values}),
)


def ingest(body, kind, spec, **options):
    try:
        batch = parse(body, kind, SampleOptions(**options), spec, LIMITS)
        spec = spec or implied_spec(batch, LIMITS)
        payload = encode_batch(checked(batch, spec, LIMITS))
    except (ServiceError, EstimatorError):
        return
    model = spec.create()
    apply_entries(model, spec, [Entry(Position(1, b"", model.n), b"", payload)])
    assert model.n == len(batch) > 0
    assert np.isfinite(model.theta).all()


def mutated(original):
    edits = st.lists(
        st.tuples(st.integers(0, len(original)), st.integers(0, 2), st.binary(max_size=2)),
        max_size=3,
    )

    def apply(changes):
        data = bytearray(original)
        for start, length, replacement in changes:
            data[start : start + length] = replacement
        return bytes(data)

    return edits.map(apply)


@thorough
@given(specs, samples | st.lists(samples, max_size=2) | values)
def test_json(spec, body):
    ingest(json.dumps(body).encode(), "json", spec)


@thorough
@given(specs, mutated(b'{"h": [1, 2], "y": 3}\n{"h": {"a": 1, "b": 2}, "y": 1e5}\n'))
def test_ndjson(spec, body):
    ingest(body, "ndjson", spec)


@thorough
@given(
    specs,
    st.sampled_from([(2, 3), (2, 2), (3,), (0, 3), (), (1, 1, 1)]).flatmap(
        lambda shape: mutated(npy(np.ones(shape))) | mutated(npy(np.ones(shape, ">c8")))
    ),
    st.booleans(),
)
def test_npy(spec, body, weighted):
    ingest(body, "npy", spec, weighted=weighted)


pieces = [
    *'ab xy,,;;\t"\n\n\r#.-012',
    "1,234",
    "1e999",
    "03/04/2026",
    "13/04/26 1:00 PM",
    "sep=",
    "Jan",
    "é",
]
tables = st.lists(st.sampled_from(pieces), max_size=30).map(lambda parts: "".join(parts).encode())


@settings(max_examples=1000)
@given(
    specs,
    tables | tables.map(lambda rest: b"x,y\n" + rest) | mutated(b"a;b;y\n1,5;2;3\n4;5;6\n"),
    st.fixed_dictionaries(
        {},
        optional={
            "target": st.sampled_from(["y", "1", "9", " "]),
            "columns": st.sampled_from([["a"], ["1,2"], [""]]),
            "weight": st.just("1"),
            "on_missing": st.just("skip"),
            "header": st.booleans(),
            "encoding": st.sampled_from(["utf-16", "hex", "idna", "utf-7", "\0"]),
        },
    ),
)
def test_csv(spec, body, options):
    ingest(body, "csv", spec, **options)


@thorough
@given(st.sampled_from(SPECS[1:]), plausible)
def test_prediction_inputs(spec, inputs):
    with contextlib.suppress(ServiceError, EstimatorError):
        body = decode_json(json.dumps({spec.input_name: inputs}).encode(), LIMITS)
        batch = read_inputs(body, spec, LIMITS)
        if spec.grows:
            assert np.isfinite(checked_named(batch, spec, LIMITS).values).all()
        else:
            assert checked_inputs(batch.inputs, spec, LIMITS).shape[1:] == spec.input_shape


MODEL = fitted(*scene(40, 2)[:2], intercept=True)
STATE = dumps(MODEL)
changed_settings = st.dictionaries(
    st.sampled_from([*MODEL.settings, "features", "dictionary"]), values, max_size=1
)


@thorough
@given(
    mutated(STATE)
    | st.builds(
        lambda change: altered(STATE, manifest={"settings": MODEL.settings | change}),
        changed_settings,
    )
    | st.builds(
        lambda totals: altered(STATE, totals),
        st.dictionaries(st.sampled_from(MODEL.buffers.totals.dtype.names), leaves, max_size=2),
    )
)
def test_uploaded_states(body):
    try:
        state_spec(body, LIMITS)
        model = read_state(body, LIMITS)
    except (ServiceError, EstimatorError):
        return
    model.update([1, 2], 3)
    assert np.isfinite([*model.refit().theta, model.online().objective]).all()


def test_a_refused_body_is_freed_without_the_garbage_collector():
    body = b'{"h": [' + b"1, " * 100
    before = sys.getrefcount(body)
    gc.disable()
    try:
        for _ in range(3):
            with contextlib.suppress(UnreadableError):
                decode_json(body, Settings())
        assert sys.getrefcount(body) == before
    finally:
        gc.enable()
